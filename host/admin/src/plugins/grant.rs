//! Granting: all that is asked for, or field by field.

use sandgate_control::config::PluginSettings;
use sandgate_control::plugins::{LoadedPlugin, grants};
use sandgate_control::recording::MAX_RECORDED_CALLS;
use sandgate_control::tenant::Tenant;
use sandgate_control::upgrades::{AllSettings, Remedy};
use sandgate_gateway::config::Problem;
use sandgate_sandbox::{Capabilities, LimitSettings};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::json;

use super::change::PluginEdit;
use super::view::View;
use super::{canary, check, with_tool_changes};
use crate::table::{AdminCall, AdminError, Body, Result};

const MAX_HOSTS: usize = 1024;

#[derive(Deserialize, JsonSchema)]
pub struct GrantAll {
    /// The digest of the version that was reviewed. If another has arrived since, nothing is granted.
    digest: Option<String>,
    /// Goes on although the upgrade refuses stored configurations.
    #[serde(default)]
    force: bool,
    /// Refused here, so that a list that was meant to narrow the grant does not grant everything.
    #[schemars(skip)]
    grants: Option<serde_json::Value>,
}

pub async fn grant_all(call: AdminCall, Body(given): Body<GrantAll>) -> Result<View> {
    with_tool_changes(&call, call.param("id"), grant(call.clone(), given)).await
}

async fn grant(call: AdminCall, given: GrantAll) -> Result<View> {
    if given.grants.is_some() {
        return Err(AdminError::invalid(
            "grants",
            "this route grants all that is asked for; to choose, PATCH the plugin",
        ));
    }
    let change = PluginEdit::open(&call).await?;
    let (loaded, settings) = (change.plugin()?, change.all_settings());
    let damaged =
        || AdminError::conflict("damaged", "the stored plugin is damaged; install it again");
    let installed = settings.installed(&loaded).ok_or_else(damaged)?;
    let latest = loaded.pending.as_ref().unwrap_or(&installed.plugin);
    if given
        .digest
        .is_some_and(|digest| !digest.eq_ignore_ascii_case(latest.digest()))
    {
        return Err(AdminError::conflict(
            "digest_mismatch",
            "that digest is not the latest version's; review the plugin again",
        ));
    }
    canary::check_not_rolled_back(&loaded)?;
    let available = if given.force {
        Remedy::Force
    } else {
        Remedy::Consent
    };
    let obstacles = settings.pending_obstacles(&loaded);
    check(available, &obstacles)?;

    let mut state = loaded.record.state.clone();
    if loaded.pending.is_some() {
        state.end_wait();
    }
    if let Some(canary) = &mut state.canary {
        canary.has_consent = true;
    }
    let wanted = &latest.manifest().capabilities;
    let missing = Capabilities::missing(wanted, &installed.grants);
    if in_file(&change.edit.tenant, &loaded).grants.is_some() {
        // The file may withhold on purpose, so only what is newly asked for stands in the way.
        let asks_more = obstacles.iter().any(|it| it.remedy == Remedy::Grant);
        if asks_more || (loaded.pending.is_none() && !missing.is_empty()) {
            let message = format!(
                "the configuration file sets this plugin's grants; add there: {}",
                missing.join(", ")
            );
            return Err(AdminError::conflict("read_only", message));
        }
    } else if !missing.is_empty() {
        let sum = grants::add(&installed.grants, wanted);
        check_grants(&call, &change.edit.tenant, &loaded, &sum)?;
        state.grants = json!(sum);
    }
    change.set(&loaded, &state, "grant").await
}

/// A field that is left out stays as it is.
#[derive(Deserialize, JsonSchema)]
pub struct PluginPatch {
    /// Replaces the grants whole.
    pub grants: Option<Capabilities>,
    /// Replaces the limits whole. Only the operator sets them.
    pub limits: Option<LimitSettings>,
    /// How many of its latest calls to keep for each organisation that agrees to it, up to 1,000. 0 stops recording, and deletes them.
    pub record: Option<u32>,
}

pub async fn update(call: AdminCall, Body(patch): Body<PluginPatch>) -> Result<View> {
    with_tool_changes(&call, call.param("id"), apply(call.clone(), patch)).await
}

async fn apply(call: AdminCall, patch: PluginPatch) -> Result<View> {
    let change = PluginEdit::open(&call).await?;
    let (loaded, settings) = (change.plugin()?, change.all_settings());
    let mut next = patched(&call, &change.edit.tenant, &settings, &loaded, patch)?;
    if next.pending.is_some() && settings.pending_obstacles(&next).is_empty() {
        next.record.state.end_wait();
    }
    change.set(&loaded, &next.record.state, "update").await
}

/// The plugin with these grants and limits, if the call may give them.
pub fn patched(
    call: &AdminCall,
    tenant: &Tenant,
    settings: &AllSettings<'_>,
    loaded: &LoadedPlugin,
    patch: PluginPatch,
) -> Result<LoadedPlugin> {
    let (file, mut next) = (in_file(tenant, loaded), loaded.clone());
    if let Some(grants) = patch.grants.filter(|new| Some(new) != file.grants.as_ref()) {
        if file.grants.is_some() {
            return Err(AdminError::read_only("what this plugin is granted"));
        }
        check_grants(call, tenant, loaded, &grants)?;
        next.record.state.grants = json!(grants);
    }
    if let Some(record) = patch
        .record
        .filter(|new| *new != loaded.record.state.record)
    {
        if record > MAX_RECORDED_CALLS {
            let why = format!("must be at most {MAX_RECORDED_CALLS}");
            return Err(AdminError::invalid("record", why));
        }
        let is_agreed =
            |(owner, id): &(String, String)| *owner == loaded.record.owner && id == loaded.id();
        if record > 0 && !tenant.stored.catalogue.consents.iter().any(is_agreed) {
            call.warn(format_args!(
                "This organisation's calls are recorded only once it agrees: `sandgate plugins consent {} private`",
                loaded.id()
            ));
        }
        next.record.state.record = record;
    }
    let in_force = settings.installed(loaded).map(|it| it.limits);
    if let Some(limits) = patch.limits.filter(|new| Some(*new) != in_force) {
        if !call.is_operator() {
            return Err(AdminError::forbidden(
                "only the operator sets a plugin's limits",
            ));
        }
        if file.limits != LimitSettings::default() {
            return Err(AdminError::read_only("how this plugin is limited"));
        }
        let ceiling = tenant.operator.runtime.max_timeout;
        limits.validate_under(ceiling).map_err(Problem::from)?;
        next.record.state.limits = json!(limits);
    }
    Ok(next)
}

pub fn in_file(tenant: &Tenant, loaded: &LoadedPlugin) -> PluginSettings {
    let settings = tenant.operator.config.plugins.get(loaded.id());
    settings
        .filter(|_| loaded.is_operators())
        .cloned()
        .unwrap_or_default()
}

fn check_grants(
    call: &AdminCall,
    tenant: &Tenant,
    loaded: &LoadedPlugin,
    new: &Capabilities,
) -> Result<()> {
    if new.hosts.len() > MAX_HOSTS {
        return Err(AdminError::invalid(
            "grants.hosts",
            format!("can hold at most {MAX_HOSTS}"),
        ));
    }
    if let Some(directory) = &new.directory {
        if !call.is_operator() && loaded.grants().directory.as_ref() != Some(directory) {
            return Err(AdminError::forbidden(
                "only the operator grants a directory",
            ));
        }
        if directory.path.is_some() {
            return Err(AdminError::invalid(
                "grants.directory.path",
                "only the configuration file can name a path",
            ));
        }
    }
    if loaded.is_operators() {
        return Ok(());
    }
    let ceiling = &tenant.stored.catalogue.settings.grant_ceiling;
    let (_, above) = grants::split_at(ceiling, new);
    match above.is_empty() {
        true => Ok(()),
        false => Err(AdminError::forbidden(format!(
            "this organisation's `grantCeiling` does not allow {}",
            above.join(", ")
        ))),
    }
}
