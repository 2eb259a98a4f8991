//! MCP's replies over HTTP: one JSON message, or a stream of events that is never long silent.

use std::convert::Infallible;
use std::task::Poll;

use axum::body::Body;
use axum::response::{IntoResponse, Response};
use futures_util::{FutureExt, StreamExt, stream};
use http::header::{ACCEPT, CACHE_CONTROL, CONTENT_TYPE};
use http::{HeaderMap, HeaderName};
use sandgate_chat::sse::PING;
use sandgate_gateway::Heartbeat;

use crate::mcp::{self, Replies};
use sandgate_web::reply;

const EVENT_STREAM: &str = "text/event-stream";

pub fn accepts_events(headers: &HeaderMap) -> bool {
    (headers.get_all(ACCEPT).iter())
        .any(|accepted| accepted.to_str().is_ok_and(|it| it.contains(EVENT_STREAM)))
}

/// The response alone. With `may_stream`, one that takes long comes at the end of a stream.
pub async fn whole(replies: Replies, may_stream: bool) -> Response {
    let mut last = mcp::last(replies).boxed();
    let response = match tokio::time::timeout(Heartbeat::MAX_SILENCE, &mut last).await {
        Ok(response) => response,
        Err(_) if may_stream => {
            return events(last.map(stream::iter).flatten_stream().boxed(), true);
        }
        Err(_) => last.await,
    };
    match response {
        Some(response) => reply::json(response),
        // Only a stream can end without a response, as that of a cancelled request must.
        None => events(stream::empty().boxed(), false),
    }
}

/// With `is_late`, it starts with a ping.
pub fn events(mut replies: Replies, mut is_late: bool) -> Response {
    let mut heartbeat = Heartbeat::default();
    let events = stream::poll_fn(move |context| {
        let event = match replies.poll_next_unpin(context) {
            Poll::Ready(None) => return Poll::Ready(None),
            Poll::Ready(Some(message)) => {
                [&b"event: message\ndata: "[..], &message, b"\n\n"].concat()
            }
            Poll::Pending if is_late || heartbeat.is_due(context) => PING.to_vec(),
            Poll::Pending => return Poll::Pending,
        };
        is_late = false;
        heartbeat.note_piece();
        Poll::Ready(Some(Ok::<_, Infallible>(event)))
    });
    let headers = [
        (CONTENT_TYPE, EVENT_STREAM),
        (CACHE_CONTROL, "no-cache"),
        (HeaderName::from_static("x-accel-buffering"), "no"),
    ];
    (headers, Body::from_stream(events)).into_response()
}
