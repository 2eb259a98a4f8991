//! The messages that go to a client before a call's response: progress, and questions.

use std::convert::Infallible;
use std::future::{pending, ready};
use std::time::Duration;

use bytes::Bytes;
use futures_util::{FutureExt, StreamExt, stream};
use sandgate_chat::json::Object;
use tokio::sync::mpsc;

use super::{Replies, rpc};

const PROGRESS_INTERVAL: Duration = Duration::from_secs(1);

/// A call runs only while its replies are read, so few messages ever wait here.
#[derive(Clone)]
pub struct Interim(mpsc::UnboundedSender<Bytes>);

impl Interim {
    pub fn send(&self, message: Bytes) {
        // The receiver is dropped only together with the call.
        let _ = self.0.send(message);
    }

    /// Progress is the seconds for which a call has run. It keeps a client from timing out.
    async fn report_progress(&self, token: Option<Bytes>) -> Infallible {
        let Some(token) = token else {
            return pending().await;
        };
        let (mut ticks, mut seconds) = (tokio::time::interval(PROGRESS_INTERVAL), 0_u64);
        loop {
            ticks.tick().await;
            let mut params = Object::default();
            params.set_raw("progressToken", token.clone());
            params.set("progress", &seconds);
            params.set("message", &format!("Running for {seconds} s"));
            self.send(rpc::notification("notifications/progress", &params));
            seconds += 1;
        }
    }
}

/// What `respond` sends, with progress if there is a token, and then its response.
pub fn replies<F>(progress_token: Option<Bytes>, respond: impl FnOnce(Interim) -> F) -> Replies
where
    F: Future<Output = Bytes> + Send + 'static,
{
    let (sender, mut receiver) = mpsc::unbounded_channel();
    let interim = Interim(sender);
    let response = respond(interim.clone()).boxed();
    let work = async move {
        let response = tokio::select! {
            biased;
            never = interim.report_progress(progress_token) => match never {},
            response = response => response,
        };
        interim.send(response);
    };
    let work = work.into_stream().filter_map(|()| ready(None::<Bytes>));
    let messages = stream::poll_fn(move |context| receiver.poll_recv(context));
    stream::select(work, messages).boxed()
}
