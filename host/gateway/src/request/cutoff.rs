//! The end of the time that open requests get when the server stops.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::Poll;

use sandgate_chat::ApiError;

static HAS_COME: AtomicBool = AtomicBool::new(false);

/// Fails each open request when it is next polled. The caller must wake their tasks.
pub fn cut_off() {
    HAS_COME.store(true, Ordering::Release);
}

pub(crate) fn has_come() -> bool {
    HAS_COME.load(Ordering::Acquire)
}

/// The outcome of `work`, unless it is cut off. It is pinned by the caller, so it is stored once.
pub fn until<F: Future>(
    mut work: Pin<&mut F>,
) -> impl Future<Output = Result<F::Output, ApiError>> {
    poll_fn(move |context| match has_come() {
        true => Poll::Ready(Err(error())),
        false => work.as_mut().poll(context).map(Ok),
    })
}

pub(crate) fn error() -> ApiError {
    let message = "The server stopped before this request was finished. Send it again.";
    ApiError {
        retry_after: Some("1".into()),
        ..ApiError::new(503, "server_stopping", message)
    }
}
