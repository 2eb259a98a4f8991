//! Request bodies, within limits of size and time.

use std::time::Duration;

use axum::body::Body;
use bytes::Bytes;
use http_body::Body as _;
use http_body_util::{BodyExt, LengthLimitError, Limited};
use sandgate_chat::ApiError;

const UPLOAD_TIME: Duration = Duration::from_secs(300);
const BRIEF_TIME: Duration = Duration::from_millis(200);
const BRIEF_BYTES: usize = 2 << 20;
const DISCARD_TIME: Duration = Duration::from_secs(10);
const DISCARD_BYTES: usize = 256 << 20;

pub async fn read(mut body: Body, limit: usize) -> Result<Bytes, ApiError> {
    sandgate_cpu_share::settle().await;
    if body.size_hint().lower() <= limit as u64 {
        match tokio::time::timeout(UPLOAD_TIME, Limited::new(&mut body, limit).collect()).await {
            Ok(Ok(collected)) => return Ok(collected.to_bytes()),
            Ok(Err(error)) if error.is::<LengthLimitError>() => {}
            Ok(Err(_)) => {
                return Err(ApiError::new(
                    400,
                    "incomplete_body",
                    "The request body broke off.",
                ));
            }
            Err(_) => {
                return Err(ApiError::new(
                    408,
                    "request_timeout",
                    "The request body took too long to arrive.",
                ));
            }
        }
    }
    discard(body);
    Err(ApiError::new(
        413,
        "request_too_large",
        format!("The request body is over the limit of {} MB.", limit >> 20),
    ))
}

/// The body of a request that is refused, if it is small and does not keep the refusal waiting.
pub async fn read_briefly(mut body: Body) -> Option<Bytes> {
    sandgate_cpu_share::settle().await;
    if body.size_hint().lower() <= BRIEF_BYTES as u64 {
        let reading = Limited::new(&mut body, BRIEF_BYTES).collect();
        if let Ok(Ok(collected)) = tokio::time::timeout(BRIEF_TIME, reading).await {
            return Some(collected.to_bytes());
        }
    }
    discard(body);
    None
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
            while let Some(Ok(_)) = body.frame().await {}
        }));
    }
}
