//! The running server's state, and how it follows the configuration file and the store.

mod meters;
mod nodes;
mod sessions;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use arc_swap::ArcSwap;
use sandgate_gateway::request::memory;
use sandgate_gateway::request::record::Recorder;
use sandgate_retrieval::{Collections, IndexingMeters};
use tokio::sync::Mutex;

pub use nodes::{ConfigLock, SyncState};

use crate::canary::CanaryCounts;
use crate::config::Config;
use crate::operator::{Operator, ProcessResources};
use crate::plugins::{Plugins, erase_for_removed};
use crate::quota::Quotas;
use crate::snapshot::Snapshot;
use crate::storage::Storage;
use crate::stored::StoredOrg;
use crate::telemetry::{Exporter, Metrics, ReloadRefusals};

pub struct App {
    pub snapshot: ArcSwap<Snapshot>,
    pub(crate) recorder: Arc<dyn Recorder>,
    pub storage: Storage,
    pub collections: Arc<Collections>,
    pub quotas: Arc<Quotas>,
    pub(crate) indexing_meters: IndexingMeters,
    pub metrics: Arc<Metrics>,
    pub(crate) traces: Arc<Exporter>,
    pub(crate) canaries: Arc<CanaryCounts>,
    /// Set once the plugins that were in use at the start are compiled.
    pub(crate) warmed_up: Arc<AtomicBool>,
    pub sync: SyncState,
    pub reload_refusals: ReloadRefusals,
    pub(crate) resources: ProcessResources,
    pub(crate) config_lock: Arc<Mutex<()>>,
}

impl App {
    /// The one way in which the snapshot is replaced.
    pub(crate) fn publish(&self, next: Snapshot, _: &ConfigLock) {
        let next = Arc::new(next);
        let previous = self.snapshot.swap(next.clone());
        self.apply_snapshot(Some(&*previous));
        self.forget_deleted(&previous, &next);
        sessions::end_outdated(&self.storage.store, &previous, &next);
        // Under the lock, so that no plugin can take a freed id first.
        tokio::task::block_in_place(|| {
            let root = &next.operator.runtime.directory_root;
            let (old, new) = (&previous.operator.sources, &next.operator.sources);
            erase_for_removed(root, &old.stored, &new.stored);
            for old in previous.tenants() {
                if let Some(new) = next.tenant(old.id()) {
                    let (old, new) = (&old.stored.catalogue, &new.stored.catalogue);
                    erase_for_removed(root, &old.plugins, &new.plugins);
                }
            }
        });
    }

    /// Brings what lives outside the snapshot in line with it.
    pub(crate) fn apply_snapshot(&self, previous: Option<&Snapshot>) {
        let operator = self.snapshot.load().operator.clone();
        let meters = self.indexing_meters.clone();
        self.collections.use_embedder(&operator.embedder, meters);
        memory::set_limit(operator.config.server.request_memory_bytes());
        self.traces.send_to(operator.collector.clone());
        self.compile_ahead(previous.filter(|_| self.has_warmed_up()));
        let snapshot = self.snapshot.load();
        for gateway in snapshot.tenants().flat_map(|tenant| tenant.serving()) {
            gateway.prepare_search();
        }
    }

    /// Rebuilds what has changed of one organisation from the store, and publishes it.
    pub async fn refresh(&self, org: &str, lock: &ConfigLock) -> sandgate_store::Result<()> {
        self.refresh_since(org, Some(self.sync.revision()), lock)
            .await
    }

    /// Reads the keys that have changed since `revision`, or without one all of them.
    async fn refresh_since(
        &self,
        org: &str,
        revision: Option<i64>,
        lock: &ConfigLock,
    ) -> sandgate_store::Result<()> {
        let (store, snapshot) = (&self.storage.store, self.snapshot.load_full());
        let next = match store.org(org).await? {
            Some(org) => {
                let earlier = snapshot.tenant(&org.id).map(|it| &*it.stored).zip(revision);
                let stored = StoredOrg::load(store, &self.storage.library, org, earlier).await?;
                tokio::task::block_in_place(|| snapshot.with(stored))
            }
            None => {
                self.collections.forget(org);
                snapshot.without(org)
            }
        };
        self.publish(next, lock);
        store.mark_keys_read(org);
        Ok(())
    }

    /// Publishes a change to an organisation and to the operator's plugins in one step.
    pub async fn refresh_with_plugins(
        &self,
        org: sandgate_store::Org,
        lock: &ConfigLock,
    ) -> sandgate_store::Result<()> {
        let (library, snapshot) = (&self.storage.library, self.snapshot.load_full());
        let plugins = self.plugins().reread(library).await?;
        let (store, id) = (&self.storage.store, org.id.clone());
        let earlier = (snapshot.tenant(&id)).map(|it| (&*it.stored, self.sync.revision()));
        let stored = StoredOrg::load(store, library, org, earlier).await?;
        let next = tokio::task::block_in_place(|| snapshot.with_plugins(plugins).with(stored));
        self.publish(next, lock);
        store.mark_keys_read(&id);
        Ok(())
    }

    /// The plugins that every organisation sees.
    pub fn plugins(&self) -> Arc<Plugins> {
        self.snapshot.load().operator.sources.clone()
    }

    /// Publishes a change to [`App::plugins`].
    pub fn serve_plugins(&self, plugins: Plugins, lock: &ConfigLock) {
        let before = self.snapshot.load_full();
        let next = tokio::task::block_in_place(|| before.with_plugins(plugins));
        let is_new = |warning: &&String| !before.warnings.contains(warning);
        for warning in next.warnings.iter().filter(is_new) {
            tracing::warn!("{warning}");
        }
        self.publish(next, lock);
    }

    /// Publishes a configuration and plugins that come from no file or store.
    pub async fn replace(&self, config: Config, plugins: &Plugins) -> anyhow::Result<()> {
        let lock = self.lock_config_locally().await;
        let previous = self.snapshot.load_full();
        let (operator, stored) = (Some(&*previous.operator), previous.stored());
        let next = build(&self.resources, config, plugins, operator, stored)?;
        self.publish(next, &lock);
        Ok(())
    }

    /// Lets a change in progress finish, and writes out the history.
    pub async fn stop(&self) -> anyhow::Result<()> {
        let _lock = self.lock_config_locally().await;
        self.collections.stop();
        let (spent, _, (), ()) = tokio::join!(
            self.quotas.store_spending(),
            self.canaries.store(&self.storage.store),
            self.traces.flush(),
            self.resources.stdio.stop()
        );
        self.storage.close().await?;
        Ok(spent?)
    }

    pub fn has_warmed_up(&self) -> bool {
        self.warmed_up.load(Ordering::Relaxed)
    }

    /// Compiles the plugins that gateways use, so that no first request has to wait for it.
    /// It skips an organisation whose gateways are the same as in `previous`.
    fn compile_ahead(&self, previous: Option<&Snapshot>) {
        let snapshot = self.snapshot.load();
        let changed = snapshot.tenants().filter(|tenant| {
            let old = previous.and_then(|it| it.tenant(tenant.id()));
            old.is_none_or(|old| !tenant.has_gateways_of(old))
        });
        let gateways = changed.flat_map(|tenant| tenant.serving());
        let mut used: Vec<_> = gateways
            .flat_map(|gateway| gateway.with_variants())
            .flat_map(|gateway| gateway.bindings())
            .map(|binding| binding.plugin().clone())
            .collect();
        used.sort_by_key(|plugin| (plugin.bytes().len(), Arc::as_ptr(plugin)));
        used.dedup_by(|a, b| Arc::ptr_eq(a, b));
        let (sandbox, warmed_up) = (self.resources.sandbox.clone(), self.warmed_up.clone());
        sandgate_cpu_share::supervise("compiling", move || {
            let (used, sandbox, warmed_up) = (used.clone(), sandbox.clone(), warmed_up.clone());
            async move {
                for plugin in used {
                    if let Err(error) = sandbox.prepare(&plugin).await {
                        tracing::error!(plugin = plugin.id(), %error, "a plugin cannot be compiled");
                    }
                }
                warmed_up.store(true, Ordering::Relaxed);
            }
        });
    }
}

pub(crate) fn build(
    resources: &ProcessResources,
    config: Config,
    plugins: &Plugins,
    previous: Option<&Operator>,
    stored: Vec<Arc<StoredOrg>>,
) -> anyhow::Result<Snapshot> {
    let snapshot = Snapshot::build(Operator::new(resources, config, plugins, previous)?, stored)?;
    let server = &snapshot.operator.config.server;
    resources.sandbox.limit_memory(server.plugin_memory_bytes());
    for warning in &snapshot.warnings {
        tracing::warn!("{warning}");
    }
    Ok(snapshot)
}
