//! Removes what has outlived its retention.

use std::num::{NonZeroU32, NonZeroU64};
use std::sync::Arc;
use std::time::Duration;

use sandgate_store::history::Retention;

use crate::app::App;
use crate::config::Server;

const DEFAULT_HISTORY_DAYS: u32 = 30;
const DEFAULT_HISTORY_REQUESTS: u64 = 5_000_000;
const PRUNE_INTERVAL: Duration = Duration::from_secs(600);

/// Runs for as long as the server does.
pub async fn prune(app: Arc<App>) {
    loop {
        let store = &app.storage.store;
        let server = app.snapshot.load().operator.config.server.clone();
        let requests = store.prune_history(retention(&server)).await;
        log("old requests", "the history", requests);
        let values = store.prune_plugin_values().await;
        log("idle values of plugins", "the store", values);
        let files = store.prune_published_files().await;
        log("expired files", "the store", files);
        let approvals = store.prune_approvals().await;
        log("expired approvals", "the store", approvals);
        let sign_ins = store.prune_sign_ins().await;
        log("expired sign-ins", "the store", sign_ins);
        let rounds = store.prune_kept_rounds().await;
        log("old rounds of tools", "the store", rounds);
        let (max_age, max_bytes) = (server.response_age(), server.response_bytes());
        let responses = app.storage.responses.prune(max_age, max_bytes);
        log("old responses", "the store", responses.await);
        if let Some(days) = server.audit_days {
            let entries = store.prune_audit(Duration::from_hours(24) * days.get());
            log("old entries", "the audit log", entries.await);
        }
        let swept = app.sweep_meters().await;
        log_failure("deleted keys' meters could not be dropped", swept.err());
        let erased = store.prune_removed().await;
        log_failure("what has been deleted could not be erased", erased.err());
        let pruned = store.prune_nodes().await;
        log_failure(
            "what other nodes have left could not be pruned",
            pruned.err(),
        );
        tokio::time::sleep(PRUNE_INTERVAL).await;
    }
}

fn log<N: Default + PartialEq + tracing::Value>(
    what: &str,
    place: &str,
    pruned: sandgate_store::Result<N>,
) {
    match pruned {
        Ok(removed) if removed == N::default() => {}
        Ok(removed) => tracing::info!(removed, "{what} are removed from {place}"),
        Err(error) => log_failure(&format!("{what} could not be pruned"), Some(error)),
    }
}

/// A short-lived process may stop in the middle of a round, which is no fault.
fn log_failure(message: &str, error: Option<sandgate_store::Error>) {
    if let Some(error) = error.filter(|it| !it.is_closed()) {
        tracing::error!(%error, "{message}");
    }
}

fn retention(server: &Server) -> Retention {
    let days = server
        .history_days
        .map_or(DEFAULT_HISTORY_DAYS, NonZeroU32::get);
    Retention {
        max_age: Duration::from_hours(24) * days,
        max_requests: (server.history_max_requests)
            .map_or(DEFAULT_HISTORY_REQUESTS, NonZeroU64::get),
    }
}
