//! MCP's replies over HTTP: one JSON message, or a stream of events that is never long silent.

use std::convert::Infallible;
use std::task::Poll;

use axum::body::Body;
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use http::header::{ACCEPT, CACHE_CONTROL, CONTENT_TYPE};
use http::{HeaderMap, HeaderName};
use sandgate_chat::sse::PING;
use sandgate_gateway::Heartbeat;

use crate::mcp::{self, Replies, rpc};
use sandgate_web::reply;

const EVENT_STREAM: &str = "text/event-stream";

pub fn accepts_events(headers: &HeaderMap) -> bool {
    (headers.get_all(ACCEPT).iter())
        .any(|accepted| accepted.to_str().is_ok_and(|it| it.contains(EVENT_STREAM)))
}

/// The response alone, unless a question comes first. With `may_stream`, a response that takes long
/// comes at the end of a stream.
pub async fn whole(mut replies: Replies, may_stream: bool) -> Response {
    let in_time = tokio::time::timeout(Heartbeat::MAX_SILENCE, replies.next()).await;
    let first = match in_time {
        Ok(first) => first,
        Err(_) if may_stream => return events(replies, true),
        Err(_) => replies.next().await,
    };
    match first {
        Some(question) if rpc::has_method(&question) => {
            events(mcp::single(question).chain(replies).boxed(), false)
        }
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
