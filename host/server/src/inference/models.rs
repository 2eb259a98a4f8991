//! `/v1/models`: the caller's gateways.

use std::sync::Arc;

use axum::extract::{Path, State};
use axum::response::Response;
use http::HeaderMap;
use sandgate_chat::{ApiError, json};
use sandgate_control::app::App;
use sandgate_gateway::config::GatewayEntry;
use serde_json::{Value, json};

use sandgate_web::{auth, reply};

pub async fn list(State(app): State<Arc<App>>, headers: HeaderMap) -> Response {
    respond(auth::caller(&app, &headers).await.map(|admission| {
        let data: Vec<_> = admission.gateways().map(describe).collect();
        json!({"object": "list", "data": data})
    }))
}

pub async fn one(
    State(app): State<Arc<App>>,
    Path(model): Path<String>,
    headers: HeaderMap,
) -> Response {
    let admission = auth::caller(&app, &headers).await;
    respond(admission.and_then(|admission| admission.find(&model).map(describe)))
}

fn respond(answer: Result<Value, ApiError>) -> Response {
    match answer {
        Ok(body) => reply::json(json::encode(&body)),
        Err(error) => reply::error(&error),
    }
}

fn describe(entry: &GatewayEntry) -> Value {
    json!({"id": entry.name, "object": "model", "created": 0, "owned_by": "sandgate"})
}
