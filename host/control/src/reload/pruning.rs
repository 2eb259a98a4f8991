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
        let rounds = store.prune_kept_rounds().await;
        log("old rounds of tools", "the store", rounds);
        let (max_age, max_bytes) = (server.response_age(), server.response_bytes());
        let responses = app.storage.responses.prune(max_age, max_bytes);
        log("old responses", "the store", responses.await);
        if let Err(error) = store.prune_removed().await {
            tracing::error!(%error, "what has been deleted could not be erased");
        }
        if let Err(error) = store.prune_nodes().await {
            tracing::error!(%error, "what other nodes have left could not be pruned");
        }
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
        Err(error) => tracing::error!(%error, "{what} could not be pruned"),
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
