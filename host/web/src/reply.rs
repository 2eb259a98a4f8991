//! Responses in the APIs' shapes.

use axum::body::Body;
use axum::response::Response;
use bytes::Bytes;
use http::header::{CONTENT_TYPE, RETRY_AFTER};
use http::{HeaderValue, StatusCode};
use sandgate_chat::api::{Api, messages};
use sandgate_chat::{ApiError, json};
use sandgate_gateway::request::record::Refusal;
use uuid::Uuid;

pub fn json(body: Bytes) -> Response {
    let mut response = Response::new(Body::from(body));
    response
        .headers_mut()
        .insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
    response
}

/// Says what could not be done as asked.
pub fn warn(response: &mut Response, warning: Option<String>) {
    if let Some(value) = warning.and_then(|text| HeaderValue::try_from(text).ok()) {
        response.headers_mut().insert("x-sandgate-warning", value);
    }
}

/// In OpenAI's shape.
pub fn error(error: &ApiError) -> Response {
    error_in(Api::Chat, error)
}

pub fn error_in(api: Api, error: &ApiError) -> Response {
    let mut response = json(json::encode(&match api {
        Api::Messages => messages::error_body(error),
        Api::Chat | Api::Responses => error.to_openai(),
    }));
    *response.status_mut() = StatusCode::from_u16(error.status).unwrap_or(StatusCode::BAD_GATEWAY);
    if let Some(wait) = error
        .retry_after
        .as_ref()
        .and_then(|wait| HeaderValue::from_str(wait).ok())
    {
        response.headers_mut().insert(RETRY_AFTER, wait);
    }
    if let Some(should) = error.should_retry {
        let value = HeaderValue::from_static(if should { "true" } else { "false" });
        response.headers_mut().insert("x-should-retry", value);
    }
    response
}

pub fn refusal(api: Api, refusal: &Refusal) -> Response {
    let mut response = error_in(api, &refusal.error);
    name_record(&mut response, refusal.record_id);
    response
}

/// Tells the caller which record in the history is this request's.
pub fn name_record(response: &mut Response, id: Option<Uuid>) {
    let mut buffer = Uuid::encode_buffer();
    if let Some(id) = id
        && let Ok(id) = HeaderValue::from_str(id.hyphenated().encode_lower(&mut buffer))
    {
        response.headers_mut().insert("x-request-id", id);
    }
}
