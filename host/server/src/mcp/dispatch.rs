//! Turns incoming messages into replies, handling batches and cancellations.

use std::collections::HashMap;
use std::future::ready;
use std::sync::Arc;

use bytes::Bytes;
use futures_util::future::join_all;
use futures_util::stream::{self, BoxStream, StreamExt};
use parking_lot::Mutex;
use sandgate_chat::json;
use tokio_util::sync::CancellationToken;

use super::rpc::{Incoming, Message, Request};

/// Any notifications and questions, then the response. Dropping it cancels the work.
pub type Replies = BoxStream<'static, Bytes>;

pub fn single(message: Bytes) -> Replies {
    stream::iter([message]).boxed()
}

/// The response, unless the request was cancelled.
async fn last(replies: Replies) -> Option<Bytes> {
    replies.fold(None, |_, message| ready(Some(message))).await
}

/// Requests under way, by client and id.
#[derive(Clone, Default)]
pub struct InFlight(Arc<Mutex<HashMap<(String, Bytes), CancellationToken>>>);

struct Registration(InFlight, (String, Bytes));

impl Drop for Registration {
    fn drop(&mut self) {
        self.0.0.lock().remove(&self.1);
    }
}

impl InFlight {
    /// Ends `replies` early if that client cancels the request.
    pub fn cancellable(&self, client: &str, id: Bytes, replies: Replies) -> Replies {
        let (key, token) = ((client.to_owned(), id), CancellationToken::new());
        self.0.lock().insert(key.clone(), token.clone());
        let registration = Registration(self.clone(), key);
        let cancelled = async move {
            let _registration = registration;
            token.cancelled().await;
        };
        replies.take_until(cancelled).boxed()
    }

    fn cancel(&self, client: &str, id: Bytes) {
        let token = self.0.lock().remove(&(client.to_owned(), id));
        if let Some(token) = token {
            token.cancel();
        }
    }
}

/// None if nothing in it asks for a reply. A cancellation has taken effect when this returns.
pub fn dispatch(
    incoming: Incoming,
    in_flight: &InFlight,
    client: &str,
    start: impl Fn(Request) -> Replies,
) -> Option<Replies> {
    let one = |message| match message {
        Message::Request(request) => {
            Some(in_flight.cancellable(client, request.id.clone(), start(request)))
        }
        Message::Invalid(failure) => Some(single(failure.to_bytes())),
        Message::Cancel(id) => {
            in_flight.cancel(client, id);
            None
        }
        // A transport takes a lone response itself. No version with elicitation has batches.
        Message::Response(_) | Message::Ignored => None,
    };
    let members: Vec<_> = match incoming {
        Incoming::One(message) => return one(message),
        Incoming::Batch(messages) => messages.into_iter().filter_map(one).map(last).collect(),
    };
    if members.is_empty() {
        return None;
    }
    let joined = stream::once(join_all(members)).filter_map(|responses| {
        let responses: Vec<Bytes> = responses.into_iter().flatten().collect();
        ready((!responses.is_empty()).then(|| json::join_array(responses)))
    });
    Some(joined.boxed())
}
