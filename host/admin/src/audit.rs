//! `/audit`: the log of management changes.

use std::num::NonZeroU32;

use sandgate_store::AuditFilter;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::table::{AdminCall, List, Paging, Query, Result, Route, Table};

pub fn routes(table: &mut Table) {
    Route::get("/audit", "listAudit", "Lists changes, newest first").add_to(table, list);
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct AuditEntry {
    created_at: String,
    /// `operator`, `admin:` and the id of the key, or `files` for the operator's files.
    actor: String,
    /// Such as `gateway.update`.
    action: String,
    /// The id of what changed.
    target: String,
    /// Its name, and the names of the fields that changed. Never a secret.
    details: Value,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct Search {
    /// Such as `gateway.update`.
    action: Option<String>,
    /// The id of what changed.
    target: Option<String>,
    /// From 1.
    page: Option<NonZeroU32>,
    /// 100 by default, and at most 1000.
    page_size: Option<NonZeroU32>,
}

async fn list(call: AdminCall, Query(search): Query<Search>) -> Result<List<AuditEntry>> {
    let (action, target) = (search.action, search.target);
    let filter = AuditFilter { action, target };
    let paging = Paging::new(search.page, search.page_size);
    let page = call.store().audit(&call.org, &filter, paging.window()?);
    Ok(paging.show(page.await?, |entry| AuditEntry {
        created_at: entry.at.to_string(),
        actor: entry.event.actor,
        action: entry.event.action,
        target: entry.event.target,
        details: entry.event.details,
    }))
}
