//! A plugin's recorded calls, and who may use them.

mod consent;
mod export;
mod replay;
mod report;

use sandgate_control::plugins::LoadedPlugin;
use sandgate_control::tenant::{Tenant, stored_plugin};
use sandgate_store::{AuditEvent, Consent, DEFAULT_ORG, RecordingKey};
use serde_json::json;

use super::view::Viewer;
use crate::table::{AdminCall, AdminError, Result, Route, Table};

pub fn routes(table: &mut Table) {
    const RECORDING: &str = "/plugins/{id}/recording";
    let summary = "Shows whether this organisation's calls of a plugin are recorded";
    Route::get(RECORDING, "getPluginRecording", summary).add_to(table, consent::show);
    let summary = "Gives or withdraws this organisation's consent to the recording of a plugin";
    Route::put(RECORDING, "setPluginConsent", summary).add_to(table, consent::set);
    let summary = "Writes a plugin's recorded calls as cases for `sandgate plugin test`";
    Route::get(
        "/plugins/{id}/recording/cases",
        "exportPluginCalls",
        summary,
    )
    .for_viewers(false)
    .add_to(table, export::cases);
    let summary = "Runs a new version on the recorded calls, and reports what differs";
    Route::post("/plugins/{id}/replay", "replayPlugin", summary).add_to(table, replay::run);
}

/// The plugin in the route's path, whoever owns it.
fn find(call: &AdminCall, tenant: &Tenant) -> Result<LoadedPlugin> {
    let id = call.param("id");
    if !Viewer::new(call)?.ids().contains(id) {
        return Err(AdminError::not_found("plugin"));
    }
    let built_in = || AdminError::conflict("read_only", "a built-in plugin is not recorded");
    let loaded = stored_plugin(&tenant.operator, &tenant.stored, id);
    loaded.cloned().ok_or_else(built_in)
}

fn key(loaded: &LoadedPlugin, org: &str) -> RecordingKey {
    RecordingKey {
        owner: loaded.record.owner.clone(),
        plugin: loaded.id().to_owned(),
        org: org.to_owned(),
    }
}

/// Whether the key is the organisation's own. The operator's is only the default organisation's.
fn speaks_for(call: &AdminCall, org: &str) -> bool {
    *call.org == *org && (!call.is_operator() || org == DEFAULT_ORG)
}

/// From the default organisation, the operator sees the calls of all that share theirs.
fn may_see(call: &AdminCall, consent: &Consent) -> bool {
    let is_in_view = *call.org == *consent.org || &*call.org == DEFAULT_ORG;
    speaks_for(call, &consent.org) || (consent.shared && call.is_operator() && is_in_view)
}

/// With this node's latest calls counted.
async fn consents(call: &AdminCall, loaded: &LoadedPlugin) -> Result<Vec<Consent>> {
    call.app.storage.recorded_calls.flush().await;
    let consents = call.store().consents(&loaded.record.owner, loaded.id());
    Ok(consents.await?)
}

fn why_no_calls(loaded: &LoadedPlugin) -> String {
    let advice = match loaded.record.state.record {
        0 => "set the plugin's `record` first",
        _ => "an organisation must give its consent, and then call the plugin",
    };
    format!("there is no recorded call that this key may see; {advice}")
}

/// The organisation and the id of each call that may be shown, newest first. An organisation's
/// audit log tells it when the operator uses its calls.
async fn open_calls(
    call: &AdminCall,
    loaded: &LoadedPlugin,
    action: &str,
) -> Result<Vec<(String, String)>> {
    let mut calls = Vec::new();
    for consent in consents(call, loaded).await? {
        if consent.calls == 0 || !may_see(call, &consent) {
            continue;
        }
        let ids = call
            .store()
            .recorded_call_ids(&key(loaded, &consent.org))
            .await?;
        if !speaks_for(call, &consent.org) {
            let event = AuditEvent {
                org: consent.org.clone(),
                ..call.event(action, loaded.id(), json!({ "calls": ids.len() }))
            };
            call.store().change().await?.commit(&event).await?;
        }
        calls.extend(ids.into_iter().map(|id| (consent.org.clone(), id)));
    }
    calls.sort_by(|a, b| b.1.cmp(&a.1));
    Ok(calls)
}
