//! Responses in OpenAI's shapes.

use axum::body::Body;
use axum::response::Response;
use bytes::Bytes;
use http::header::{CONTENT_TYPE, RETRY_AFTER};
use http::{HeaderValue, StatusCode};
use sandgate_chat::{ApiError, json};
use uuid::Uuid;

pub fn json(body: Bytes) -> Response {
    let mut response = Response::new(Body::from(body));
    response
        .headers_mut()
        .insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
    response
}

pub fn error(error: &ApiError) -> Response {
    let mut response = json(json::encode(&error.to_openai()));
    *response.status_mut() = StatusCode::from_u16(error.status).unwrap_or(StatusCode::BAD_GATEWAY);
    if let Some(wait) = error
        .retry_after
        .as_ref()
        .and_then(|wait| HeaderValue::from_str(wait).ok())
    {
        response.headers_mut().insert(RETRY_AFTER, wait);
    }
    response
}

/// Tells the caller which record in the history is this request's.
pub fn name_record(response: &mut Response, id: Uuid) {
    let mut buffer = Uuid::encode_buffer();
    if let Ok(id) = HeaderValue::from_str(id.hyphenated().encode_lower(&mut buffer)) {
        response.headers_mut().insert("x-request-id", id);
    }
}
