//! `/ai-gateways/{id}/reach` and `/keys/{id}/reach`.

use sandgate_control::reach::ReachReport;
use tokio::task::block_in_place;

use super::table::{AdminCall, AdminError, Result, Route, Table};

pub fn routes(table: &mut Table) {
    let summary = "Lists everywhere that a gateway can send text or a secret";
    Route::get("/ai-gateways/{id}/reach", "getGatewayReach", summary).add_to(table, of_gateway);
    let summary = "Lists everywhere that a key's requests can send text or a secret";
    Route::get("/keys/{id}/reach", "getKeyReach", summary).add_to(table, of_key);
}

async fn of_gateway(call: AdminCall, (): ()) -> Result<ReachReport> {
    let tenant = call.tenant()?;
    let entry = tenant.organisation.find(call.param("id"));
    let entry = entry.ok_or_else(|| AdminError::not_found("gateway"))?;
    Ok(block_in_place(|| ReachReport::of_gateway(&tenant, entry)))
}

async fn of_key(call: AdminCall, (): ()) -> Result<ReachReport> {
    let (tenant, id) = (call.tenant()?, call.param("id"));
    let caller = tenant.callers.get(id);
    let caller = caller.ok_or_else(|| AdminError::not_found("key"))?;
    let gateways = caller.settings.gateways.as_deref();
    Ok(block_in_place(|| ReachReport::of_key(&tenant, gateways)))
}
