//! The canaries that serve in one organisation.

use std::sync::Arc;

use sandgate_gateway::config::Canary;
use sandgate_gateway::request::canary::CanaryShare;
use sandgate_store::canaries::Phase;

use crate::operator::Operator;
use crate::plugins::LoadedPlugin;
use crate::stored::StoredOrg;
use crate::upgrades::AllSettings;

/// Settings, grants and trust change while a canary runs, so the checks of an upgrade are made anew
/// for each snapshot. Where they fail, the old version serves alone.
pub fn serving(operator: &Operator, stored: &Arc<StoredOrg>) -> Vec<Canary> {
    let settings = AllSettings {
        config: &operator.config,
        orgs: vec![stored.clone()],
    };
    let serving = |loaded: &LoadedPlugin| {
        let canary = loaded.record.state.canary.as_ref()?;
        let plugin = loaded.pending.as_ref()?;
        let serves = canary.phase == Phase::Running
            && !canary.stopped_for.contains(&stored.org.id)
            && !(settings.pending_obstacles(loaded).iter()).any(|it| it.stops_canary());
        serves.then(|| Canary {
            share: Arc::new(CanaryShare {
                id: canary.id.clone(),
                plugin: plugin.id().to_owned(),
                digest: plugin.digest().to_owned(),
                percent: canary.percent,
            }),
            plugin: plugin.clone(),
        })
    };
    let own = &stored.catalogue.plugins;
    let shared = operator.sources.stored.values();
    let shared = shared.filter(|loaded| !own.contains_key(loaded.id()));
    shared.chain(own.values()).filter_map(serving).collect()
}
