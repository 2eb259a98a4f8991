//! `/ai-gateways/{id}/flow`: labels, hosts, and the changes to remote tools.

use std::collections::HashSet;
use std::sync::Arc;

use sandgate_gateway::request::record::Tracker;
use sandgate_gateway::tools::{PinChange, pins_over_quota};
use sandgate_gateway::{FlowReport, Gateway};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::diagnosis::Caller;
use super::table::{AdminCall, AdminError, Body, Query, Result, Route, Table};

const MAX_AUDITED_NAMES: usize = 100;

pub fn routes(table: &mut Table) {
    let summary = "Shows a gateway's labels, the hosts that it reaches, and changes to its tools";
    Route::get("/ai-gateways/{id}/flow", "getGatewayFlow", summary)
        .for_viewers(false)
        .add_to(table, show);
    let (path, summary) = (
        "/ai-gateways/{id}/flow/accept",
        "Accepts the changes to a gateway's remote tools",
    );
    Route::post(path, "acceptGatewayTools", summary).add_to(table, accept);
}

fn open(call: &AdminCall) -> Result<(Arc<Gateway>, Arc<Tracker>)> {
    let tracker = call.track_unrecorded()?;
    let opened = call.admission()?.open(call.param("id"), &tracker, &[]);
    let gateway = opened.map_err(|error| tracker.refuse(error))?;
    Ok((gateway, tracker))
}

async fn show(call: AdminCall, Query(caller): Query<Caller>) -> Result<FlowReport> {
    let (gateway, tracker) = open(&call)?;
    let (user, metadata) = (caller.external_user_id, caller.metadata.unwrap_or_default());
    let operator = call.tenant()?.operator.clone();
    let report = FlowReport::of(
        &gateway,
        user,
        metadata,
        tracker.meter(),
        &operator.embeddings,
    );
    Ok(report.await?)
}

#[derive(Deserialize, JsonSchema)]
#[schemars(rename = "ToolAcceptance")]
struct Acceptance {
    /// That of the flow report which showed the changes.
    revision: String,
    /// The tools whose changes to accept, as the report names them. All by default.
    tools: Option<Vec<String>>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "AcceptedTools")]
struct Accepted {
    /// The tools that are now pinned as they were shown.
    accepted: Vec<String>,
}

async fn accept(call: AdminCall, Body(acceptance): Body<Acceptance>) -> Result<Accepted> {
    let (gateway, tracker) = open(&call)?;
    let changes = acceptance.changes(&gateway).await?;
    if changes.is_empty() {
        return Ok(Accepted {
            accepted: Vec::new(),
        });
    }
    // Only their own sources are asked, so that one which never stops changing blocks no other.
    FlowReport::list_again(&gateway, &changes, tracker.meter()).await;
    let changes = acceptance.changes(&gateway).await?;

    let edit = call.edit().await?;
    if edit.tenant.organisation.find(&gateway.id).is_none() {
        return Err(AdminError::not_found("gateway"));
    }
    let mut change = edit.begin().await?;
    if !gateway.tools.accept_changes(&changes, &mut change).await? {
        return Err(AdminError::conflict("limit_reached", pins_over_quota()));
    }
    let accepted: Vec<String> = changes.into_iter().map(|it| it.tool).collect();
    let audited: Vec<String> = (accepted.iter().take(MAX_AUDITED_NAMES))
        .map(|name| format!("{name:.128}"))
        .collect();
    let details = json!({
        "name": &*gateway.name,
        "revision": acceptance.revision,
        "count": accepted.len(),
        "tools": audited,
    });
    let event = call.event("gateway.accept_tools", &gateway.id, details);
    edit.commit(change, event).await?;
    Ok(Accepted { accepted })
}

impl Acceptance {
    /// The changes that it names, if all is still as it was shown.
    async fn changes(&self, gateway: &Gateway) -> Result<Vec<PinChange>> {
        let found = gateway.tools.pin_changes().await?;
        if found.revision() != self.revision {
            let message = "the changes are no longer those of this revision; look at them again";
            return Err(AdminError::conflict("stale_revision", message));
        }
        let mut changes = found.changes;
        let Some(tools) = &self.tools else {
            return Ok(changes);
        };
        let changed: HashSet<&str> = changes.iter().map(|it| it.tool.as_str()).collect();
        if let Some(name) = tools.iter().find(|name| !changed.contains(name.as_str())) {
            let why = format!("`{name:.100}` has no change to accept");
            return Err(AdminError::invalid("tools", why));
        }
        let chosen: HashSet<&String> = tools.iter().collect();
        changes.retain(|it| chosen.contains(&it.tool));
        Ok(changes)
    }
}
