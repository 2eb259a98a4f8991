//! `/ai-gateways/{id}/tools` and `/ai-gateways/{id}/test`.

use std::collections::BTreeMap;

use sandgate_gateway::Diagnosis;
use sandgate_gateway::models::ConnectionTest;
use schemars::JsonSchema;
use serde::Deserialize;

use super::table::{AdminCall, Query, Result, Route, Table};

pub fn routes(table: &mut Table) {
    let summary = "Lists a gateway's tool sources now, and shows what its model is offered";
    Route::get("/ai-gateways/{id}/tools", "listGatewayTools", summary)
        .for_viewers(false)
        .add_to(table, diagnose);
    let summary = "Asks a gateway's model and its fallbacks a short question";
    Route::post("/ai-gateways/{id}/test", "testGateway", summary).add_to(table, test);
}

/// Matters only to a source whose headers depend on the caller.
#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Caller {
    /// As a request's `user`.
    pub external_user_id: Option<String>,
    /// As a request's `metadata`, in JSON.
    pub metadata: Option<BTreeMap<String, String>>,
}

async fn diagnose(call: AdminCall, Query(caller): Query<Caller>) -> Result<Diagnosis> {
    let metadata = caller.metadata.unwrap_or_default();
    let tracker = call.track_unrecorded()?;
    let opened = call.admission()?.open(call.param("id"), &tracker, &[]);
    let gateway = opened.map_err(|error| tracker.refuse(error))?;
    Ok(Diagnosis::of(&gateway, caller.external_user_id, metadata, tracker.meter()).await)
}

async fn test(call: AdminCall, (): ()) -> Result<ConnectionTest> {
    let tracker = call.track_unrecorded()?;
    let opened = call.admission()?.open(call.param("id"), &tracker, &[]);
    let gateway = opened.map_err(|error| tracker.refuse(error))?;
    Ok(gateway.test_connection(&tracker).await)
}
