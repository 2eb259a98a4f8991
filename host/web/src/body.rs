//! Request bodies, within limits of size, time and memory.

mod upload;

use std::future::poll_fn;
use std::pin::Pin;
use std::task::Poll;
use std::time::Duration;

use axum::body::Body;
use bytes::Bytes;
use http_body::{Body as _, Frame};
use http_body_util::{BodyExt, Limited};
use sandgate_chat::ApiError;
use sandgate_control::operator::Operator;
use sandgate_gateway::request::memory::Lease;

const BRIEF_TIME: Duration = Duration::from_millis(200);
const BRIEF_BYTES: usize = 2 << 20;
const DISCARD_TIME: Duration = Duration::from_secs(10);
const DISCARD_BYTES: usize = 256 << 20;

/// On what terms a door reads a body.
#[derive(Clone, Copy)]
pub struct Terms {
    pub max_bytes: usize,
    /// How many times its size a body takes in memory, at the most, while the door serves it.
    pub copies: usize,
    /// For how long it may fail to grow.
    pub max_pause: Duration,
}

impl Terms {
    pub fn of(operator: &Operator, copies: usize) -> Self {
        Self {
            max_bytes: operator.max_body_bytes,
            copies,
            max_pause: operator.config.server.client_pause(),
        }
    }
}

/// Adds the body's cost to `memory`, which must be kept until the request ends.
pub async fn read(mut body: Body, terms: Terms, memory: &Lease) -> Result<Bytes, ApiError> {
    sandgate_cpu_share::settle().await;
    let received = receive(&mut body, terms, memory).await;
    if matches!(&received, Err(error) if matches!(error.status, 413 | 503)) {
        discard(body);
    }
    received
}

/// The body of a request that is refused, if it is small and does not keep the refusal waiting.
pub async fn read_briefly(mut body: Body, memory: &Lease) -> Option<Bytes> {
    sandgate_cpu_share::settle().await;
    let terms = Terms {
        max_bytes: BRIEF_BYTES,
        copies: 1,
        max_pause: BRIEF_TIME,
    };
    let received = tokio::time::timeout(BRIEF_TIME, receive(&mut body, terms, memory)).await;
    if let Ok(Ok(bytes)) = received {
        return Some(bytes);
    }
    discard(body);
    None
}

async fn receive(body: &mut Body, terms: Terms, memory: &Lease) -> Result<Bytes, ApiError> {
    if body.size_hint().lower() > terms.max_bytes as u64 {
        return Err(too_large(terms));
    }
    let declared = body.size_hint().exact().map(|length| length as usize);
    // Before any of it is read, so that a request which has to wait holds nothing.
    memory.add(declared.unwrap_or(0) * terms.copies).await?;
    let arrived = poll_fn(|task| Poll::Ready(Pin::new(&mut *body).poll_frame(task))).await;
    let start = match arrived {
        Poll::Ready(Some(frame)) => data_of(frame)?,
        Poll::Ready(None) => return Ok(Bytes::new()),
        Poll::Pending => Bytes::new(),
    };
    // Most bodies come with their head, and need no timer and no copy.
    if declared == Some(start.len()) {
        return Ok(start);
    }
    Box::pin(upload::read(body, start, declared, terms, memory)).await
}

fn data_of(frame: Result<Frame<Bytes>, axum::Error>) -> Result<Bytes, ApiError> {
    match frame {
        Ok(frame) => Ok(frame.into_data().unwrap_or_default()),
        Err(_) => Err(ApiError::new(
            400,
            "incomplete_body",
            "The request body broke off.",
        )),
    }
}

fn too_large(terms: Terms) -> ApiError {
    let limit = match terms.max_bytes >> 20 {
        0 => format!("{} KB", terms.max_bytes >> 10),
        megabytes => format!("{megabytes} MB"),
    };
    let message = format!("The request body is over the limit of {limit}.");
    ApiError::new(413, "request_too_large", message)
}

/// Gives the body back if the request may go on, and otherwise discards it.
pub fn unless_refused<T, E>(checked: Result<T, E>, body: Body) -> Result<(T, Body), E> {
    match checked {
        Ok(passed) => Ok((passed, body)),
        Err(refusal) => {
            discard(body);
            Err(refusal)
        }
    }
}

/// Reads on for a while. A client that is still sending would see a reset instead of the refusal.
pub fn discard(body: Body) {
    if !body.is_end_stream() {
        let mut body = Limited::new(body, DISCARD_BYTES);
        sandgate_cpu_share::spawn(tokio::time::timeout(DISCARD_TIME, async move {
            // Once the reply is sent, hyper gives no end after a body of a declared length.
            while !body.is_end_stream()
                && let Some(Ok(_)) = body.frame().await
            {}
        }));
    }
}
