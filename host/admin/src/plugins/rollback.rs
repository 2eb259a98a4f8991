//! `POST /plugins/{id}/rollback`.

use sandgate_control::plugins::{LoadedPlugin, PluginLibrary, grants};
use sandgate_control::upgrades::Remedy;
use sandgate_gateway::config::Source;
use sandgate_sandbox::Capabilities;
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::json;

use super::change::{self, PluginEdit};
use super::view::View;
use super::{check, with_tool_changes};
use crate::table::{AdminCall, AdminError, Body, Result};

#[derive(Deserialize, JsonSchema)]
pub struct Rollback {
    /// The version's `number`. By default, the one before the version that serves, or before a canary.
    number: Option<i64>,
    /// Goes on although that version refuses stored configurations, or moves a secret.
    #[serde(default)]
    force: bool,
}

pub async fn roll_back(call: AdminCall, Body(given): Body<Rollback>) -> Result<View> {
    with_tool_changes(&call, call.param("id"), switch(&call, given)).await
}

async fn switch(call: &AdminCall, Rollback { number, force }: Rollback) -> Result<View> {
    let no_such = || AdminError::invalid("number", "no such version is kept");
    let library = &call.app.storage.library;
    // Read and compiled before the configuration lock is taken, as every other change waits for that.
    let found = change::find(call, &*call.tenant()?)?;
    let number = number.or_else(|| previous_version(&found));
    let number = number
        .ok_or_else(|| AdminError::conflict("no_earlier_version", "no earlier version is kept"))?;
    let target = library.version(&found.record, Some(number)).await?;
    let target = target.ok_or_else(no_such)?;
    library.compile(&target).await?;
    let newer = asked_after(library, &found, number).await?;

    let change = PluginEdit::open(call).await?;
    let (loaded, settings) = (change.plugin()?, change.all_settings());
    let kept = loaded.record.version(Some(number));
    if kept.is_none_or(|kept| kept.digest != target.digest()) {
        return Err(no_such());
    }
    if loaded.record.versions != found.record.versions {
        let message = "another version has just been installed; look at the plugin again";
        return Err(AdminError::conflict("digest_mismatch", message));
    }
    let available = if force { Remedy::Force } else { Remedy::Grant };
    check(available, &settings.obstacles(&loaded, &target))?;
    let old = &loaded.record.state;
    let mut state = old.clone();
    state.serve_only(Some(number));
    let newest_serving = old.canary.as_ref().map_or(old.active, |_| old.pending);
    if state.active < newest_serving {
        let older = &target.manifest().capabilities;
        let (left, taken) = grants::take_back(&loaded.grants(), &newer, older);
        if !taken.is_empty() {
            state.grants = json!(left);
        }
        let in_file = (settings.installed(&loaded)).filter(|it| it.granted_in == Source::File);
        let (what, grants) = match in_file {
            Some(it) => (
                "The configuration file still grants what only a newer version asked for",
                grants::take_back(&it.grants, &newer, older).1,
            ),
            None => ("It is no longer granted", taken),
        };
        if !grants.is_empty() {
            call.warn(format_args!("{what}: {}", grants.join(", ")));
        }
    }
    change.set(&loaded, &state, "rollback").await
}

/// The newest that is older than the one that serves, or than a canary, and differs from it.
fn previous_version(loaded: &LoadedPlugin) -> Option<i64> {
    if loaded.record.state.canary.is_some() {
        return loaded.record.state.active;
    }
    let serving = loaded.active.as_ref().map(|plugin| plugin.digest());
    let versions = loaded.record.versions.iter();
    let mut earlier = versions.filter(|it| Some(it.number) < loaded.record.state.active);
    Some(earlier.rfind(|it| Some(&*it.digest) != serving)?.number)
}

/// All that the versions after `number` ask for.
async fn asked_after(
    library: &PluginLibrary,
    loaded: &LoadedPlugin,
    number: i64,
) -> Result<Capabilities> {
    let mut asked = Capabilities::default();
    for version in &loaded.record.versions {
        if version.number > number
            && let Some(plugin) = library
                .version(&loaded.record, Some(version.number))
                .await?
        {
            asked = grants::add(&asked, &plugin.manifest().capabilities);
        }
    }
    Ok(asked)
}
