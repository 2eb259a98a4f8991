//! Rewrites stored gateways that have the parameter names of earlier releases.
//!
//! Gateways are sealed, so SQL cannot do this. Every start looks for them, because during a rolling
//! upgrade a node of the earlier release can still save one.

use std::sync::Arc;

use sandgate_store::{AuditEvent, Kind, Result, Store};
use serde_json::json;

use crate::config::retired;
use crate::stored::StoredOrg;

/// Says whether any changed. `orgs` must be current and the change lock held, so that another
/// node's edit is not overwritten.
pub async fn migrate_gateways(store: &Store, orgs: &[Arc<StoredOrg>]) -> Result<bool> {
    let mut has_changed = false;
    for stored in orgs {
        let org = &stored.org.id;
        for mut gateway in stored.gateways.clone() {
            let retired = retired::rewrite(&mut gateway.body);
            if retired.is_empty() {
                continue;
            }
            let fields: Vec<_> = retired.iter().map(|old| &old.field).collect();
            let event = AuditEvent {
                org: org.clone(),
                actor: "operator".into(),
                action: "gateway.migrate".into(),
                target: gateway.id.clone(),
                details: json!({ "name": gateway.name, "fields": fields }),
            };
            let mut change = store.change().await?;
            change.put_document(org, Kind::GATEWAY, &gateway).await?;
            change.commit(&event).await?;
            tracing::info!(org, gateway = ?gateway.name, ?fields, "replaced old parameters");
            has_changed = true;
        }
    }
    Ok(has_changed)
}
