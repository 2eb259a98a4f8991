//! `/plugins`.

pub mod canary;
pub mod change;
mod files;
pub mod grant;
mod logs;
pub mod pull;
mod recording;
mod rollback;
mod tool_changes;
pub mod upload;
mod view;

use change::PluginEdit;
use sandgate_control::upgrades::{Obstacle, PluginUse, Remedy};
use sandgate_gateway::config::Source;
use schemars::JsonSchema;
use serde::Deserialize;
use tool_changes::{ToolChanges, serving_tools};
use view::{View, Viewer};

use super::table::{AdminCall, AdminError, List, Paging, Query, Result, Route, Table};

pub fn routes(table: &mut Table) {
    const ONE: &str = "/plugins/{id}";
    let summary = "Installs or upgrades a plugin";
    Route::post("/plugins", "installPlugin", summary).add_to(table, upload::install);
    Route::get("/plugins", "listPlugins", "Lists plugins").add_to(table, list);
    Route::get(ONE, "getPlugin", "Shows a plugin").add_to(table, show);
    let summary = "Sets a plugin's grants, its limits, or how many of its calls are recorded";
    Route::patch(ONE, "updatePlugin", summary).add_to(table, grant::update);
    let summary = "Removes a plugin, with its configurations";
    Route::delete(ONE, "removePlugin", summary).add_to(table, remove);
    let summary = "Grants all that a plugin and its waiting upgrade ask for";
    Route::post("/plugins/{id}/grant", "grantPlugin", summary).add_to(table, grant::grant_all);
    let summary = "Serves another kept version, and takes back what only newer ones were granted";
    Route::post("/plugins/{id}/rollback", "rollBackPlugin", summary)
        .add_to(table, rollback::roll_back);
    let summary = "Lets a canary serve every request";
    Route::post("/plugins/{id}/promote", "promoteCanary", summary).add_to(table, canary::promote);
    let summary = "Discards a waiting upgrade or a canary";
    Route::delete("/plugins/{id}/pending", "discardUpgrade", summary).add_to(table, discard);
    recording::routes(table);
    const FILES: &str = "/plugins/{id}/files";
    let summary = "Lists the files that this organisation has uploaded for a plugin";
    Route::get(FILES, "listPluginFiles", summary).add_to(table, files::list);
    let summary = "Uploads a file that a plugin needs, such as a dictionary";
    Route::post(FILES, "uploadPluginFile", summary).add_to(table, files::upload);
    let summary = "Deletes a file that was uploaded for a plugin";
    Route::delete("/plugins/{id}/files/{name}", "deletePluginFile", summary)
        .add_to(table, files::delete);
    let summary = "Lists what a plugin logged in this organisation's calls, newest first";
    Route::get("/plugins/{id}/logs", "listPluginLogs", summary)
        .for_viewers(false)
        .add_to(table, logs::list);
}

async fn list(call: AdminCall, Query(paging): Query<Paging>) -> Result<List<View>> {
    let viewer = Viewer::new(&call)?;
    paging.cut(viewer.ids(), |id| viewer.view(id))
}

async fn show(call: AdminCall, (): ()) -> Result<View> {
    with_waiting_changes(&call, Viewer::new(&call)?.find(call.param("id"))?).await
}

/// Makes a change, and says what it did to the plugin's tools. They are listed while the
/// configuration lock is free, as a plugin may be slow.
async fn with_tool_changes(
    call: &AdminCall,
    id: &str,
    change: impl Future<Output = Result<View>>,
) -> Result<View> {
    let before = serving_tools(call, id).await;
    let mut view = change.await?;
    let after = serving_tools(call, id).await;
    view.tool_changes = Some(ToolChanges::between(before, after));
    with_waiting_changes(call, view).await
}

async fn with_waiting_changes(call: &AdminCall, mut view: View) -> Result<View> {
    if let Some(pending) = &mut view.pending {
        let tenant = call.tenant()?;
        pending.tool_changes = Some(ToolChanges::of_waiting(call, &tenant, &pending.plugin).await);
    }
    if let Some(canary) = &mut view.canary {
        canary.add_figures(call).await;
    }
    Ok(view)
}

/// Refuses a change of version if an obstacle needs more than the `available` remedy.
fn check(available: Remedy, obstacles: &[Obstacle]) -> Result<()> {
    let (reasons, advice) = match Obstacle::beyond(Some(Remedy::Force), obstacles) {
        Some(reasons) => (Some(reasons), "Change those settings first"),
        None => (
            Obstacle::beyond(Some(available), obstacles),
            "Use `force` to go on",
        ),
    };
    let Some(reasons) = reasons else {
        return Ok(());
    };
    let message = format!("that version cannot serve: {reasons}. {advice}");
    Err(AdminError::conflict("incompatible_version", message))
}

async fn discard(call: AdminCall, (): ()) -> Result<View> {
    let change = PluginEdit::open(&call).await?;
    let loaded = change.plugin()?;
    let (mut state, taken) = loaded.without_canary_grants();
    if state.pending.is_none() {
        return Err(AdminError::not_found("waiting upgrade or canary"));
    }
    if !taken.is_empty() {
        call.warn(format_args!(
            "It is no longer granted: {}",
            taken.join(", ")
        ));
    }
    state.serve_only(state.active);
    change.set(&loaded, &state, "discard").await
}

#[derive(Deserialize, JsonSchema)]
struct Removal {
    /// Goes on although gateways use it. They lose the tool, or stop serving without the stage or worker.
    #[serde(default)]
    force: bool,
}

async fn remove(call: AdminCall, Query(Removal { force }): Query<Removal>) -> Result<()> {
    let change = PluginEdit::open(&call).await?;
    let (loaded, settings) = (change.plugin()?, change.all_settings());
    if loaded.is_operators() {
        change::check_not_from_files(&change.edit.tenant, loaded.id())?;
    }
    let uses = settings.uses_of(&loaded);
    let in_use = |names, advice| {
        AdminError::conflict("in_use", format!("the plugin is used by {names}; {advice}"))
    };
    let in_gateways = PluginUse::name_all(uses.iter().filter(|used| used.gateway.is_some()));
    if let Some(names) = PluginUse::name_all(uses.iter().filter(|used| used.source == Source::File))
    {
        return Err(in_use(
            in_gateways.unwrap_or(names),
            "take it out of the configuration file first",
        ));
    }
    match in_gateways {
        Some(names) if force => call.warn(format_args!("It was used by {names}")),
        Some(names) => return Err(in_use(names, "take it out of them, or use `force`")),
        None => {}
    }
    let library = &call.app.storage.library;
    let touched = library.remove(&change.author, &settings, &loaded).await?;
    // The plugin goes first, so that no request runs it without its secrets.
    change.publish().await?;
    for org in touched {
        change.edit.refresh(&org).await?;
    }
    Ok(())
}
