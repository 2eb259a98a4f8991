//! Follows the configuration file.

use std::fs::File;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::ensure;
use jiff::Timestamp;
use sandgate_store::{DEFAULT_ORG, Document, Names};

use super::audit;
use crate::app::{App, build};
use crate::config::environment::{Lookup, from_environment};
use crate::config::{self, Changes, Config};
use crate::plugins::{LoadedPlugin, Plugins};
use crate::upgrades::AllSettings;

/// Polling also sees a file that is replaced by a rename or through a symlink, as in Kubernetes.
const WATCH_INTERVAL: Duration = Duration::from_millis(250);

/// Changes whenever the file does. None while the file is so new that a coarse clock could give a
/// further change the same time.
fn version(path: &Path) -> Option<(u64, u64, u64, i64)> {
    // Opened, so that a network file system asks its server.
    let it = File::open(path).and_then(|file| file.metadata()).ok()?;
    let has_rested = Timestamp::now().as_second() - it.ctime() > 2;
    has_rested.then(|| (it.dev(), it.ino(), it.len(), it.ctime()))
}

/// Parses the file for a server to run on. A file of comments is a template, but one with nothing
/// at all is what a failed write leaves. So is any that would empty the configuration `in_force`.
pub fn parse_config(
    path: &Path,
    bytes: &[u8],
    in_force: Option<&Config>,
) -> anyhow::Result<Config> {
    parse_config_with(path, bytes, in_force, from_environment)
}

pub fn parse_config_with(
    path: &Path,
    bytes: &[u8],
    in_force: Option<&Config>,
    lookup: Lookup,
) -> anyhow::Result<Config> {
    let config = Config::parse_with(path, bytes, lookup)?;
    let had_settings = in_force.is_some_and(|old| !old.is_empty());
    ensure!(
        !config.is_empty() || !(had_settings || sandgate_text::decode(bytes)?.trim().is_empty()),
        "{} is empty, as after a failed write; if that is meant, write `keys = []`",
        path.display()
    );
    Ok(config)
}

impl App {
    /// `loaded` is what is in force, if that is known.
    pub(super) async fn watch(self: Arc<Self>, path: PathBuf, loaded: Option<Vec<u8>>) {
        let mut applied = loaded.ok_or_else(String::new);
        let mut seen = applied.clone();
        // An edit may name a plugin that is still being copied or compiled.
        let mut refused_with: Option<Arc<Plugins>> = None;
        let mut lacked_database = false;
        // Reading a file of thousands of tools each time would take a tenth of a core.
        let mut idle_version = None;
        loop {
            tokio::time::sleep(WATCH_INTERVAL).await;
            let may_fit_now = refused_with
                .as_ref()
                .is_some_and(|plugins| !Arc::ptr_eq(plugins, &self.plugins()));
            let version = tokio::task::block_in_place(|| version(&path));
            if version.is_some() && version == idle_version && !may_fit_now {
                continue;
            }
            let now = tokio::task::block_in_place(|| config::read(&path))
                .map_err(|error| format!("{error:#}"));
            let is_due = now != applied || may_fit_now || lacked_database;
            idle_version = version.filter(|_| !is_due && now.is_ok());
            // Only a file that has stopped changing: half of one can be valid, and have no keys.
            if std::mem::replace(&mut seen, now.clone()) != now || !is_due {
                continue;
            }
            applied = now.clone();
            let reloaded =
                async { self.reload(&path, &now.map_err(anyhow::Error::msg)?).await }.await;
            let cause = reloaded.as_ref().err().and_then(|it| it.downcast_ref());
            lacked_database = cause.is_some_and(sandgate_store::Error::is_passing);
            refused_with = reloaded.is_err().then(|| self.plugins());
            let reason = reloaded.as_ref().err().map(|error| format!("{error:#}"));
            self.reload_refusals.set(reason);
            match reloaded {
                Ok(()) => tracing::info!(file = %path.display(), "the configuration is reloaded"),
                Err(error) => tracing::error!(
                    "the configuration is not reloaded, and the old one stays: {error:#}"
                ),
            }
        }
    }

    async fn reload(&self, path: &Path, bytes: &[u8]) -> anyhow::Result<()> {
        let mut lock = self.lock_config_locally().await;
        let in_force = self.snapshot.load().operator.clone();
        let config =
            tokio::task::block_in_place(|| parse_config(path, bytes, Some(&in_force.config)))?;
        // Only an upgrade that waits, or a collection, must be written. Other reloads need no database.
        let is_waiting = |loaded: &LoadedPlugin| loaded.pending.is_some();
        if self.plugins().stored.values().any(is_waiting)
            || !self.unsaved_collections(&config).is_empty()
        {
            self.extend_lock(&mut lock).await?;
        }
        let (previous, before) = (self.snapshot.load_full(), self.plugins());
        let snapshot = tokio::task::block_in_place(|| {
            // The edit may bring the grant, or the settings, that an upgrade waits for.
            let plugins = before.promoted(&AllSettings {
                config: &config,
                ..previous.all_settings()
            });
            let (operator, stored) = (Some(&*previous.operator), previous.stored());
            build(&self.resources, config, &plugins, operator, stored)
        })?;
        snapshot.check_prices(&previous)?;
        self.storage
            .library
            .record_promotions(&before, &snapshot.operator.sources)
            .await?;
        let config = &snapshot.operator.config;
        self.save_collections(config, &lock).await?;
        let changes = Changes::between(&in_force.config, config);
        self.publish(snapshot, &lock);
        if !changes.removed.is_empty() {
            tracing::warn!("the reload removed {}", changes.removed.join(", "));
        }
        if !changes.is_empty() {
            audit::record_reload(&self.storage, &changes);
        }
        self.warn_of_missing();
        Ok(())
    }

    /// Logs what the file names and the store lacks, and the prices that stored budgets lack.
    pub(super) fn warn_of_missing(&self) {
        let snapshot = self.snapshot.load();
        let named = |it: &Document| (it.id.clone(), it.name.clone());
        let skills = snapshot.tenant(DEFAULT_ORG).into_iter();
        let skills = skills.flat_map(|tenant| &tenant.stored.catalogue.skills);
        let collections = self.collections.list(DEFAULT_ORG).into_iter();
        let collections = collections.map(|open| open.collection());
        let orgs = snapshot.tenants().map(|tenant| &tenant.stored.org);
        let names = Names {
            orgs: orgs.map(|it| (it.id.clone(), it.name.clone())).collect(),
            collections: collections
                .map(|it| (it.id.clone(), it.name.clone()))
                .collect(),
            skills: skills.map(named).collect(),
            ..Names::default()
        };
        for problem in snapshot.operator.config.missing_from(&names) {
            tracing::warn!("{problem}");
        }
        for tenant in snapshot.tenants() {
            let gateways = tenant.organisation.gateways.iter();
            for unpriced in gateways.filter_map(|entry| tenant.unpriced(entry)) {
                tracing::warn!(org = tenant.id(), "{}", unpriced.problem().message);
            }
        }
        let keys = snapshot.operator.config.keys.iter().enumerate();
        for (index, _) in keys.filter(|(_, entry)| entry.0.key.is_none()) {
            tracing::warn!("keys[{index}] has no `key`, so nobody can call with it");
        }
    }
}
