//! A pending version that serves a share of requests: its checks, its figures and its promotion.

use sandgate_control::plugins::LoadedPlugin;
use sandgate_control::tenant::Tenant;
use sandgate_control::upgrades::{Obstacle, Remedy};
use sandgate_sandbox::Plugin;
use sandgate_store::canaries::{Canary, Phase, Totals};
use sandgate_store::{OPERATOR, PluginState};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::change::{self, PluginEdit};
use super::view::View;
use super::{check, with_tool_changes};
use crate::table::{AdminCall, AdminError, Body, Result};

/// For each owner. A gateway is built once for each combination of its plugins' versions.
const MAX_CANARIES: usize = 4;

/// The version in `pending`, as it serves a share of requests.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "Canary")]
pub struct CanaryView {
    #[serde(skip)]
    id: String,
    /// The share of requests that it gets.
    percent: u8,
    /// `waiting`, as any upgrade may, `running` or `rolled-back`.
    #[schemars(with = "String")]
    pub state: Phase,
    /// The ids of the organisations in which it was rolled back, while it went on in others.
    stopped_for: Vec<String>,
    /// Why it was last rolled back, for one organisation or for all.
    reason: Option<String>,
    /// The calls of the version that serves the other requests. Left out of lists.
    #[serde(skip_serializing_if = "Option::is_none")]
    old: Option<Figures>,
    /// The canary's own calls. Left out of lists.
    #[serde(skip_serializing_if = "Option::is_none")]
    new: Option<Figures>,
}

/// One version's calls since the canary began, on all nodes.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "CanaryFigures")]
struct Figures {
    calls: i64,
    errors: i64,
    /// Null until there is a call, as is `meanFuel`.
    mean_latency_ms: Option<f64>,
    mean_fuel: Option<i64>,
}

impl Figures {
    fn of(totals: Totals) -> Self {
        let mean_micros = totals.micros.checked_div(totals.calls);
        Self {
            calls: totals.calls,
            errors: totals.errors,
            mean_latency_ms: mean_micros.map(|micros| micros as f64 / 1000.0),
            mean_fuel: totals.fuel.checked_div(totals.calls),
        }
    }
}

impl CanaryView {
    pub fn of(canary: &Canary) -> Self {
        Self {
            id: canary.id.clone(),
            percent: canary.percent,
            state: canary.phase,
            stopped_for: canary.stopped_for.clone(),
            reason: canary.reason.clone(),
            old: None,
            new: None,
        }
    }

    /// The rest of the plugin can be shown, and changed, while the store cannot give them.
    pub async fn add_figures(&mut self, call: &AdminCall) {
        match call.store().canary_totals(&self.id).await {
            Ok(totals) => {
                self.old = Some(Figures::of(totals.old));
                self.new = Some(Figures::of(totals.new));
            }
            Err(error) => {
                tracing::error!(%error, "a canary's figures cannot be read");
                call.warn("The canary's figures cannot be read now");
            }
        }
    }
}

/// Refuses to install `plugin` as a canary of `loaded`.
pub fn check_start(
    call: &AdminCall,
    tenant: &Tenant,
    loaded: Option<&LoadedPlugin>,
    plugin: &Plugin,
    percent: u8,
) -> Result<()> {
    if !(1..=99).contains(&percent) {
        return Err(AdminError::invalid("canary", "must be from 1 to 99"));
    }
    let id = plugin.id();
    let serving = loaded.and(tenant.catalogue().plugins.get(id));
    let Some(serving) = serving else {
        let message = format!(
            "no version of `{id}` serves, so a canary has nothing to be compared with; install it without one"
        );
        return Err(AdminError::conflict("no_serving_version", message));
    };
    if serving.plugin.digest() == plugin.digest() {
        let message = format!("this version of `{id}` already serves every request");
        return Err(AdminError::conflict("same_version", message));
    }
    let owned = match change::owner(call) {
        OPERATOR => &tenant.operator.sources.stored,
        _ => &tenant.stored.catalogue.plugins,
    };
    let others = owned.values().filter(|other| other.id() != id);
    let phases = others.filter_map(|other| other.record.state.canary_phase());
    if phases.filter(|it| *it != Phase::RolledBack).count() >= MAX_CANARIES {
        let message = format!(
            "at most {MAX_CANARIES} plugins can have a canary at once; promote or discard one first"
        );
        return Err(AdminError::conflict("limit_reached", message));
    }
    Ok(())
}

/// The state in which the latest version stays as it is, but for its share. None if it must be
/// installed anew: to become a canary, to stop being one, or to start again after a roll back.
pub fn with_share(loaded: &LoadedPlugin, percent: Option<u8>) -> Option<PluginState> {
    let mut state = loaded.record.state.clone();
    match (&mut state.canary, percent) {
        (None, None) => {}
        (Some(canary), Some(percent)) if canary.phase != Phase::RolledBack => {
            canary.percent = percent;
        }
        _ => return None,
    }
    Some(state)
}

pub fn check_not_rolled_back(loaded: &LoadedPlugin) -> Result<()> {
    match loaded.record.state.canary_phase() {
        Some(Phase::RolledBack) => Err(AdminError::conflict(
            "rolled_back",
            "the canary was rolled back; discard it, or install that version again",
        )),
        _ => Ok(()),
    }
}

#[derive(Deserialize, JsonSchema)]
pub struct Promotion {
    /// The digest of the canary that was watched. If another has replaced it, nothing is promoted.
    digest: Option<String>,
    /// Goes on although the canary refuses stored configurations.
    #[serde(default)]
    force: bool,
}

pub async fn promote(call: AdminCall, Body(given): Body<Promotion>) -> Result<View> {
    with_tool_changes(&call, call.param("id"), serve_all(&call, given)).await
}

async fn serve_all(call: &AdminCall, Promotion { digest, force }: Promotion) -> Result<View> {
    let change = PluginEdit::open(call).await?;
    let loaded = change.plugin()?;
    let mut state = loaded.record.state.clone();
    let canary = state.canary.as_ref().and(loaded.pending.as_ref());
    let canary = canary.ok_or_else(|| AdminError::not_found("canary"))?;
    if digest.is_some_and(|digest| !digest.eq_ignore_ascii_case(canary.digest())) {
        return Err(AdminError::conflict(
            "digest_mismatch",
            "that digest is not the canary's; review the plugin again",
        ));
    }
    check_not_rolled_back(&loaded)?;
    // A promotion grants nothing, and consents to nothing.
    let obstacles = change.all_settings().pending_obstacles(&loaded).into_iter();
    let (ungranted, others): (Vec<_>, Vec<_>) =
        obstacles.partition(|it| it.remedy <= Remedy::Consent);
    if let Some(reasons) = Obstacle::beyond(None, &ungranted) {
        let message = format!("that version cannot serve: {reasons}. Grant it first");
        return Err(AdminError::conflict("needs_grant", message));
    }
    check(if force { Remedy::Force } else { Remedy::Grant }, &others)?;
    state.serve_only(state.pending);
    change.set(&loaded, &state, "promote").await
}
