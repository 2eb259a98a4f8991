//! `GET /readyz` and `GET /metrics`.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::State;
use axum::response::{IntoResponse, Response};
use http::header::CONTENT_TYPE;
use http::{HeaderMap, StatusCode};
use sandgate_chat::ApiError;
use sandgate_control::app::App;
use sandgate_control::telemetry::Metrics;
use sandgate_store::hash_key;
use tokio::time::timeout;

use sandgate_web::{auth, reply};

const STORE_TIME: Duration = Duration::from_secs(2);
/// While a shared database restarts, every node is cut off at once, and chat must still reach them.
const CUT_OFF_GRACE: Duration = Duration::from_secs(60);

/// Unlike `/healthz`, it waits for the first compiles, and asks the store and the background tasks.
pub async fn ready(State(app): State<Arc<App>>) -> (StatusCode, String) {
    match readiness(&app).await {
        Ok(state) => (StatusCode::OK, format!("{state}\n")),
        Err(why) => (StatusCode::SERVICE_UNAVAILABLE, format!("{why}\n")),
    }
}

async fn readiness(app: &App) -> Result<&'static str, String> {
    let mut tasks = sandgate_cpu_share::task_states().into_iter();
    if let Some((name, _)) = tasks.find(|(_, state)| state.down > 0) {
        return Err(format!(
            "the task `{name}` has stopped, and will be restarted"
        ));
    }
    if !app.has_warmed_up() {
        return Err("plugins are compiling".into());
    }
    if !is_writable(app).await {
        return Err("the store cannot be written; its disk may be full".into());
    }
    if app.storage.store.is_shared() {
        return match app.sync.cut_off_for() {
            None => Ok("ready"),
            Some(time) if time < CUT_OFF_GRACE => Ok("ready, without the database"),
            Some(_) => Err("cut off from the database".into()),
        };
    }
    match timeout(STORE_TIME, app.storage.store.ping()).await {
        Ok(Ok(())) => Ok("ready"),
        _ => Err("the store does not answer".into()),
    }
}

async fn is_writable(app: &App) -> bool {
    let asked = timeout(STORE_TIME, app.storage.disk.is_writable());
    asked.await.unwrap_or(false)
}

pub async fn metrics(State(app): State<Arc<App>>, headers: HeaderMap) -> Response {
    let snapshot = app.snapshot.load_full();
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
    let text = [(CONTENT_TYPE, Metrics::CONTENT_TYPE)];
    let is_writable = is_writable(&app).await;
    let meters = app.quotas.count_meters();
    let page = (app.metrics).render(is_writable, &app.reload_refusals, meters);
    (text, page).into_response()
}
