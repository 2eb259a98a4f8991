//! `/v1/messages`: Anthropic's API.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::response::Response;
use http::HeaderMap;
use sandgate_chat::api::{Api, Translated, messages};
use sandgate_chat::{ApiError, json};
use sandgate_control::admission::{MESSAGES_SOURCE, Recording};
use sandgate_control::app::App;
use sandgate_gateway::Gateway;

use super::received::Received;
use sandgate_web::reply;

pub const CALL_SOURCE: &str = MESSAGES_SOURCE;

pub fn betas(headers: &HeaderMap) -> Option<String> {
    let values = headers.get_all("anthropic-beta").iter();
    let values: Vec<_> = values.filter_map(|value| value.to_str().ok()).collect();
    (!values.is_empty()).then(|| values.join(","))
}

pub fn open(
    received: &Received,
    betas: Option<&str>,
) -> Result<(Arc<Gateway>, Translated), ApiError> {
    let request = messages::Request::parse(received.body.clone())?;
    let gateway = received.gateway(&request.model)?;
    let translated = request.translate(gateway.target(), betas)?;
    Ok((gateway, translated))
}

pub async fn count_tokens(State(app): State<Arc<App>>, request: Request) -> Response {
    let counted = count(&app, request).await;
    counted.unwrap_or_else(|error| reply::error_in(Api::Messages, &error))
}

async fn count(app: &App, request: Request) -> Result<Response, ApiError> {
    let betas = betas(request.headers());
    let received = Received::read(app, request, Api::Messages, CALL_SOURCE, Recording::Off).await;
    let received = received.map_err(|refusal| refusal.error)?;
    let (gateway, translated) = open(&received, betas.as_deref())?;
    let conversation = &translated.request.conversation;
    if let Some(counted) = gateway.count_tokens(conversation).await? {
        return Ok(reply::json(counted));
    }
    let tokens = messages::estimate_tokens(conversation)
        .map_err(|problem| ApiError::invalid("messages", problem))?;
    let mut response = reply::json(json::encode(&serde_json::json!({"input_tokens": tokens})));
    reply::warn(&mut response, Some("the count is an estimate".to_owned()));
    Ok(response)
}
