//! `GET /readyz` and `GET /metrics`.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::State;
use axum::response::{IntoResponse, Response};
use http::header::CONTENT_TYPE;
use http::{HeaderMap, StatusCode};
use sandgate_chat::ApiError;
use sandgate_store::hash_key;

use super::{auth, reply};
use crate::app::App;

const STORE_TIME: Duration = Duration::from_secs(2);
/// While a shared database restarts, every node is cut off at once, and chat must still reach them.
const CUT_OFF_GRACE: Duration = Duration::from_secs(60);

/// Unlike `/healthz`, it waits for the first compiles and asks the store.
pub async fn ready(State(app): State<Arc<App>>) -> (StatusCode, &'static str) {
    if !app.has_warmed_up() {
        return (StatusCode::SERVICE_UNAVAILABLE, "plugins are compiling\n");
    }
    if app.storage.store.is_shared() {
        return match app.following.cut_off_for() {
            None => (StatusCode::OK, "ready\n"),
            Some(time) if time < CUT_OFF_GRACE => (StatusCode::OK, "ready, without the database\n"),
            Some(_) => (
                StatusCode::SERVICE_UNAVAILABLE,
                "cut off from the database\n",
            ),
        };
    }
    match tokio::time::timeout(STORE_TIME, app.storage.store.ping()).await {
        Ok(Ok(())) => (StatusCode::OK, "ready\n"),
        _ => (
            StatusCode::SERVICE_UNAVAILABLE,
            "the store does not answer\n",
        ),
    }
}

pub async fn metrics(State(app): State<Arc<App>>, headers: HeaderMap) -> Response {
    let snapshot = app.snapshot.load();
    let scraper = snapshot.operator.config.server.metrics_key.as_deref();
    let scraper = scraper.map(str::trim).filter(|key| !key.is_empty());
    let keys = [
        Some(app.storage.operator_key),
        scraper.map(|key| hash_key(key.as_bytes())),
    ];
    if !auth::presented_keys(&headers).any(|key| keys.contains(&Some(hash_key(key)))) {
        let message = "Metrics need the operator's key, or `server.metricsKey`.";
        return reply::error(&ApiError::new(401, "invalid_api_key", message));
    }
    let text = [(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")];
    (text, app.metrics.render()).into_response()
}
