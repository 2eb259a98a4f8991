//! Stores the canaries' figures, and rolls back one that fails.

use std::sync::Arc;
use std::time::{Duration, Instant};

use sandgate_gateway::Gateway;
use sandgate_store::canaries::{Phase, Samples};
use sandgate_store::{OPERATOR, Result};

use crate::app::App;
use crate::canary::{Verdict, judge};
use crate::plugins::LoadedPlugin;
use crate::snapshot::Snapshot;
use crate::upgrades::Author;

const SHORTEST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// Between those, a pause is this many times as long as the work before it.
const PAUSE_FACTOR: u32 = 10;

/// Runs for as long as the server does, and is idle while no canary is called.
pub async fn watch(app: Arc<App>) {
    loop {
        app.canaries.wait().await;
        let started = Instant::now();
        for id in app.canaries.store(&app.storage.store).await {
            if let Err(error) = review(&app, &id).await {
                tracing::error!(%error, "a canary could not be judged");
            }
        }
        let pause = started.elapsed() * PAUSE_FACTOR;
        tokio::time::sleep(pause.clamp(SHORTEST_PAUSE, LONGEST_PAUSE)).await;
    }
}

async fn review(app: &App, id: &str) -> Result<()> {
    let samples = app.storage.store.canary_samples(id).await?;
    if verdict_on(&app.snapshot.load_full(), id, &samples).is_none() {
        return Ok(());
    }
    // The lock brings other nodes' changes, so only the first node to get it finds the canary running.
    let lock = app.lock_config().await?;
    let library = &app.storage.library;
    loop {
        let Some((loaded, org, reason)) = verdict_on(&app.snapshot.load_full(), id, &samples)
        else {
            return Ok(());
        };
        let author = Author {
            owner: loaded.record.owner.clone(),
            actor: "canary".to_owned(),
        };
        let state = loaded.with_canary_rolled_back(org.as_deref(), &reason);
        (library.set(&author, &loaded, &state, "canary_rollback")).await?;
        let (owner, plugin, org) = (loaded.owner(), loaded.id(), org.as_deref());
        let version = (loaded.pending.as_ref()).map(|it| it.manifest().version.as_str());
        match org {
            Some(org) => tracing::warn!(
                plugin,
                version,
                org,
                reason,
                "a canary is stopped for one organisation"
            ),
            None => tracing::error!(owner, plugin, version, reason, "a canary is rolled back"),
        }
        match author.owner == OPERATOR {
            true => app.serve_plugins(app.plugins().reread(library).await?, &lock),
            false => app.refresh(&author.owner, &lock).await?,
        }
    }
}

/// If the canary is to be rolled back: its plugin, the organisation unless it is all, and why.
fn verdict_on(
    snapshot: &Snapshot,
    id: &str,
    samples: &Samples,
) -> Option<(LoadedPlugin, Option<String>, String)> {
    let own = (snapshot.tenants()).flat_map(|it| it.stored.catalogue.plugins.values());
    let mut all = snapshot.operator.sources.stored.values().chain(own);
    let loaded = all.find(|loaded| {
        let canary = loaded.record.state.canary.as_ref();
        canary.is_some_and(|it| it.id == id && it.phase == Phase::Running)
    })?;
    let has_it = |gateway: &Arc<Gateway>| gateway.canaries().any(|(share, _)| share.id == id);
    let tenants = snapshot.tenants().filter(|it| it.serving().any(has_it));
    let serving: Vec<_> = tenants.map(|tenant| tenant.id()).collect();
    match judge(samples, &serving) {
        Verdict::Keep => None,
        Verdict::RollBackFor { org, reason } => Some((loaded.clone(), Some(org), reason)),
        Verdict::RollBack { reason } => Some((loaded.clone(), None, reason)),
    }
}
