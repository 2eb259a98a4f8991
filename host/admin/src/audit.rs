//! `/audit`: the log of management changes.

use std::num::NonZeroU32;

use sandgate_control::audit::FieldChange;
use sandgate_control::time::Time;
use sandgate_store::{AuditFilter, DEFAULT_ORG, Window};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::table::{AdminCall, AdminError, List, Paging, Query, Result, Route, Table};

pub fn routes(table: &mut Table) {
    Route::get("/audit", "listAudit", "Lists changes, newest first").add_to(table, list);
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct AuditEntry {
    id: String,
    created_at: String,
    /// `operator`, `admin:` or `caller:` and the id of the key, `files` for the operator's files, or `canary` for an automatic roll back.
    /// A person is `ROLE:ISSUER:ID:NAME`.
    actor: String,
    /// Such as `gateway.update`.
    action: String,
    /// The id of what changed.
    target: String,
    /// Its `name`, the `fields` that changed, and what else the action records. Never a secret.
    details: Value,
    /// The first 200 values that changed. `details.moreChanges` counts any others.
    changes: Vec<FieldChange>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct Search {
    /// Such as `gateway.update`.
    action: Option<String>,
    /// The id of what changed, or the name that the entry gives it.
    target: Option<String>,
    /// Who made the change. `admin` and `caller` stand for all of that kind, and `ROLE:ISSUER:ID` for a person.
    actor: Option<String>,
    /// Made at or after this RFC 3339 time, or this UTC date.
    from: Option<Time>,
    /// Made before this RFC 3339 time, or this UTC date.
    to: Option<Time>,
    /// For the operator: reads the log of the deleted organisation that had this id or name.
    deleted_org: Option<String>,
    /// The id of the last entry of the page before. Unlike `page`, it holds still as changes are made.
    before: Option<String>,
    /// From 1.
    page: Option<NonZeroU32>,
    /// 100 by default, and at most 1000.
    page_size: Option<NonZeroU32>,
}

async fn list(call: AdminCall, Query(search): Query<Search>) -> Result<List<AuditEntry>> {
    let trimmed = |text: Option<String>| text.map(|it| it.trim().to_owned());
    let before = search.before.as_deref().map(str::parse).transpose();
    let filter = AuditFilter {
        action: trimmed(search.action),
        target: trimmed(search.target),
        actor: trimmed(search.actor),
        from: search.from.map(|time| time.0),
        to: search.to.map(|time| time.0),
        before: before.map_err(|_| AdminError::invalid("before", "must be an entry's id"))?,
    };
    let org = match search.deleted_org {
        Some(given) => deleted_org(&call, given).await?,
        None => call.org.to_string(),
    };
    let paging = Paging::new(search.page, search.page_size);
    let page = call.store().audit(&org, &filter, paging.window()?);
    Ok(paging.show(page.await?, |entry| AuditEntry {
        id: entry.number.to_string(),
        created_at: entry.at.to_string(),
        actor: entry.event.actor,
        action: entry.event.action,
        target: entry.event.target,
        details: entry.event.details,
        changes: serde_json::from_value(entry.changes).unwrap_or_default(),
    }))
}

/// Gives its id.
async fn deleted_org(call: &AdminCall, id_or_name: String) -> Result<String> {
    if !call.is_operator() {
        let message = "only the operator's key can read a deleted organisation's log";
        return Err(AdminError::forbidden(message));
    }
    let filter = AuditFilter {
        action: Some("org.delete".to_owned()),
        target: Some(id_or_name),
        ..AuditFilter::default()
    };
    let (offset, limit) = (0, 10);
    let found = call
        .store()
        .audit(DEFAULT_ORG, &filter, Window { offset, limit });
    let deletions = found.await?.items.into_iter();
    let ids: Vec<_> = deletions.map(|entry| entry.event.target).collect();
    let why = match &ids[..] {
        [id] => return Ok(id.clone()),
        [] => "no such organisation has been deleted".to_owned(),
        _ => format!("several had this name; give an id: {}", ids.join(", ")),
    };
    Err(AdminError::invalid("deletedOrg", why))
}
