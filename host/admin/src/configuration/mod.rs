//! `/configuration`: an organisation as one file.
//!
//! An apply drafts the organisation in memory with the checks of the single routes, compares the
//! draft with what is there, and stores the difference. A diff stops before storing.

mod commit;
mod draft;
mod export;
mod file;
mod items;
mod place;
mod plan;
mod plugins;

use axum::extract::Request;
use sandgate_chat::json::MAX_VALUES;
use sandgate_control::config::MAX_FILE_BYTES;
use sandgate_control::time::Time;
use schemars::{JsonSchema, SchemaGenerator};
use serde::Serialize;
use serde_json::Value;
use tokio::task::block_in_place;

use self::file::{File, Proposal};
use self::plan::{Plan, Report};
use super::plugins::change::owner;
use super::table::{AdminCall, Body, Input, Result, Route, Table, parse_json, read_bytes};

/// Room for the file as a JSON string, and for its variables.
const MAX_BODY_BYTES: usize = 3 * MAX_FILE_BYTES;

pub fn routes(table: &mut Table) {
    let summary = "Gives the organisation as one file";
    let route = Route::get("/configuration/export", "exportConfiguration", summary);
    route.add_to(table, export::export);
    let summary = "Shows what applying a file would change";
    Route::post("/configuration/diff", "diffConfiguration", summary).add_to(table, diff);
    let summary = "Applies a file, wholly or not at all";
    Route::post("/configuration/apply", "applyConfiguration", summary).add_to(table, apply);
    let summary = "Says whether this node has refused its configuration file";
    let route = Route::get("/configuration/reload", "getConfigurationReload", summary);
    route.operator_only().add_to(table, reload);
}

impl Input for Proposal {
    async fn read(request: Request, _: &AdminCall, _: &[String]) -> Result<Self> {
        let bytes = read_bytes(request, MAX_BODY_BYTES).await?;
        block_in_place(|| parse_json(&bytes, &[], MAX_VALUES))
    }

    fn describe(operation: &mut Value, schemas: &mut SchemaGenerator) {
        Body::<Self>::describe(operation, schemas);
    }
}

async fn diff(call: AdminCall, proposal: Proposal) -> Result<Report> {
    let _turn = call.app.storage.library.lock_uploads(owner(&call)).await;
    let file = block_in_place(|| File::parse(proposal))?;
    let versions = plugins::fetch(&call, &file, false).await?;
    let plan = block_in_place(|| Plan::new(&call, &file, &versions))?;
    Ok(plan.report)
}

async fn apply(call: AdminCall, proposal: Proposal) -> Result<Report> {
    let _turn = call.app.storage.library.lock_uploads(owner(&call)).await;
    let file = block_in_place(|| File::parse(proposal))?;
    let versions = plugins::fetch(&call, &file, true).await?;
    let edit = call.edit().await?;
    let plan = block_in_place(|| Plan::new(&call, &file, &versions))?;
    call.check_etag(&plan.report.etag)?;
    commit::commit(&call, edit, &plan).await?;
    Ok(Report {
        keys: plan.outcome.new_keys,
        ..plan.report
    })
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "ConfigurationReload")]
struct Reload {
    /// Whether the file on disk is refused, so that an earlier one is in force.
    refused: bool,
    refused_at: Option<Time>,
    reason: Option<String>,
}

async fn reload(call: AdminCall, (): ()) -> Result<Reload> {
    let refusal = call.app.reload_refusals.current();
    Ok(Reload {
        refused: refusal.is_some(),
        refused_at: refusal.as_ref().map(|it| Time(it.at)),
        reason: refusal.map(|it| it.reason),
    })
}
