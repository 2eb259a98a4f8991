//! The audit log's entries for what the configuration file changes.

use std::time::Duration;

use sandgate_store::{AuditEvent, DEFAULT_ORG, Store};
use serde_json::json;

use crate::config::Changes;
use crate::storage::Storage;
use crate::upgrades::Author;

const RETRY_PAUSE: Duration = Duration::from_secs(1);

pub(super) fn event(action: &str, target: &str, details: serde_json::Value) -> AuditEvent {
    AuditEvent {
        org: DEFAULT_ORG.to_owned(),
        actor: Author::files().actor,
        action: action.to_owned(),
        target: target.to_owned(),
        details,
    }
}

/// A reload must work without the database, so its entry waits for that in the background.
pub(super) fn record_reload(storage: &Storage, changes: &Changes) {
    let store = storage.store.clone();
    let event = event("configuration.reload", DEFAULT_ORG, json!(changes));
    storage.audit_writes.spawn(async move {
        while let Err(error) = write(&store, &event).await {
            if !error.is_passing() {
                tracing::error!(%error, "a reload is not in the audit log");
                return;
            }
            tokio::time::sleep(RETRY_PAUSE).await;
        }
    });
}

async fn write(store: &Store, event: &AuditEvent) -> sandgate_store::Result<()> {
    store.change().await?.commit(event).await
}
