//! The running server's state, and how it follows the configuration file and the store.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::Context;
use arc_swap::ArcSwap;
use sandgate_gateway::record::Recorder;
use sandgate_retrieval::Collections;
use tokio::sync::{Mutex, OwnedMutexGuard};

use crate::cli::Files;
use crate::config::{self, Config};
use crate::history::History;
use crate::operator::{Machine, Operator};
use crate::plugins::{Folder, Plugins, World, follow_references};
use crate::quota::Quotas;
use crate::snapshot::Snapshot;
use crate::storage::{self, Storage};
use crate::telemetry::{Exporter, Metrics};
use crate::tenant::Stored;

/// Polling also sees a file that is replaced by a rename or through a symlink, as in Kubernetes.
const WATCH_INTERVAL: Duration = Duration::from_millis(250);

pub struct App {
    pub snapshot: ArcSwap<Snapshot>,
    pub recorder: Arc<dyn Recorder>,
    pub storage: Storage,
    pub collections: Arc<Collections>,
    pub quotas: Arc<Quotas>,
    pub metrics: Arc<Metrics>,
    traces: Arc<Exporter>,
    /// Set once the plugins that were in use at the start are compiled.
    warmed_up: Arc<AtomicBool>,
    machine: Machine,
    turns: Arc<Mutex<()>>,
}

/// The sole right to replace the snapshot.
pub type Turn = OwnedMutexGuard<()>;

impl App {
    pub async fn start(
        mut machine: Machine,
        files: Files,
        storage: Storage,
    ) -> anyhow::Result<Arc<Self>> {
        let collections = Collections::open(storage.store.clone()).await?;
        machine.collections = Some(collections.clone());
        let file = files
            .config()
            .map(|path| config::read(path).map(|bytes| (path.to_owned(), bytes)))
            .transpose()?;
        let config = file
            .as_ref()
            .map(|(path, bytes)| Config::parse(path, bytes))
            .transpose()?
            .unwrap_or_default();
        let (library, stored) = (&storage.library, storage.load_all().await?);
        let world = World {
            config: &config,
            orgs: stored.clone(),
        };
        let mut found = Plugins::built_in()?.reread(library).await?;
        let folder = match &files.plugins {
            Some(path) => Some(Folder::open(path, library, &world, &mut found).await?),
            None => None,
        };
        let plugins = found.promoted(&world);
        let snapshot = build(&machine, config, &plugins, None, stored).with_context(|| {
            files
                .config()
                .unwrap_or(Path::new(""))
                .display()
                .to_string()
        })?;
        library.record_promotions(&found, &plugins).await?;
        if let Some(url) = &snapshot.operator.config.server.public_url {
            tracing::info!(%url, "callers reach this server at its public URL");
        }
        collections.use_embedder(&snapshot.operator.embedder);
        let (metrics, traces) = (Arc::<Metrics>::default(), Exporter::start());
        traces.send_to(snapshot.operator.collector.clone());
        let app = Arc::new(Self {
            snapshot: ArcSwap::from_pointee(snapshot),
            recorder: Arc::new(History {
                writer: storage.history.clone(),
                metrics: metrics.clone(),
                traces: traces.clone(),
            }),
            quotas: Quotas::start(storage.store.clone()).await?,
            metrics,
            traces,
            warmed_up: Arc::default(),
            storage,
            collections,
            turns: Arc::default(),
            machine,
        });
        app.compile_ahead();
        tokio::spawn(storage::prune(app.clone()));
        if let Some((path, bytes)) = file {
            tokio::spawn(app.clone().watch(path, bytes));
        }
        if let Some(folder) = folder {
            tokio::spawn(folder.watch(app.clone()));
        }
        follow_references(&app).await;
        Ok(app)
    }

    pub async fn turn(&self) -> Turn {
        self.turns.clone().lock_owned().await
    }

    /// Puts in force what the store holds for one organisation.
    pub async fn refresh(&self, org: &str, _: &Turn) -> sandgate_store::Result<()> {
        let (store, snapshot) = (&self.storage.store, self.snapshot.load_full());
        let next = match store.org(org).await? {
            Some(org) => {
                let stored = Stored::load(&self.storage, org).await?;
                tokio::task::block_in_place(|| snapshot.with(stored))
            }
            None => {
                self.collections.forget(org);
                snapshot.without(org)
            }
        };
        self.snapshot.store(Arc::new(next));
        self.compile_ahead();
        Ok(())
    }

    /// Those that every organisation sees.
    pub fn plugins(&self) -> Arc<Plugins> {
        self.snapshot.load().operator.sources.clone()
    }

    /// Puts a change to [`App::plugins`] in force.
    pub fn serve_plugins(&self, plugins: Plugins, _: &Turn) {
        let before = self.snapshot.load_full();
        let next = tokio::task::block_in_place(|| before.with_plugins(plugins));
        for warning in next
            .warnings
            .iter()
            .filter(|it| !before.warnings.contains(it))
        {
            tracing::warn!("{warning}");
        }
        self.snapshot.store(Arc::new(next));
        self.compile_ahead();
    }

    /// Puts a configuration and plugins in force that come from no file or store.
    pub async fn replace(&self, config: Config, plugins: &Plugins) -> anyhow::Result<()> {
        let _turn = self.turn().await;
        let previous = self.snapshot.load_full();
        let (operator, stored) = (Some(&*previous.operator), previous.stored());
        let next = build(&self.machine, config, plugins, operator, stored)?;
        self.collections.use_embedder(&next.operator.embedder);
        self.snapshot.store(Arc::new(next));
        self.compile_ahead();
        Ok(())
    }

    /// Lets a change in progress finish, and writes out the history.
    pub async fn stop(&self) -> anyhow::Result<()> {
        let _turn = self.turn().await;
        self.collections.stop();
        let (spent, ()) = tokio::join!(self.quotas.store_spending(), self.traces.flush());
        self.storage.close().await?;
        Ok(spent?)
    }

    pub fn has_warmed_up(&self) -> bool {
        self.warmed_up.load(Ordering::Relaxed)
    }

    /// Compiles the plugins that gateways use, so that no first request has to wait for it.
    pub fn compile_ahead(&self) {
        let snapshot = self.snapshot.load();
        let gateways = snapshot
            .tenants()
            .flat_map(|tenant| &tenant.organisation.gateways)
            .filter_map(|entry| entry.gateway.as_ref().ok());
        let mut used: Vec<_> = gateways
            .flat_map(|gateway| gateway.bindings())
            .map(|binding| binding.plugin().clone())
            .collect();
        used.sort_by_key(|plugin| (plugin.bytes().len(), Arc::as_ptr(plugin)));
        used.dedup_by(|a, b| Arc::ptr_eq(a, b));
        let (sandbox, warmed_up) = (self.machine.sandbox.clone(), self.warmed_up.clone());
        tokio::spawn(async move {
            for plugin in used {
                if let Err(error) = sandbox.prepare(&plugin).await {
                    tracing::error!(plugin = plugin.id(), %error, "a plugin cannot be compiled");
                }
            }
            warmed_up.store(true, Ordering::Relaxed);
        });
    }

    async fn watch(self: Arc<Self>, path: PathBuf, loaded: Vec<u8>) {
        let (mut applied, mut seen) = (Ok(loaded.clone()), Ok(loaded));
        // An edit may name a plugin that is still being copied or compiled.
        let mut refused_with: Option<Arc<Plugins>> = None;
        loop {
            tokio::time::sleep(WATCH_INTERVAL).await;
            let now = tokio::task::block_in_place(|| config::read(&path))
                .map_err(|error| format!("{error:#}"));
            let may_fit_now = refused_with
                .as_ref()
                .is_some_and(|plugins| !Arc::ptr_eq(plugins, &self.plugins()));
            let is_due = now != applied || may_fit_now;
            // Only a file that has stopped changing: half of one can be valid, and have no keys.
            if std::mem::replace(&mut seen, now.clone()) != now || !is_due {
                continue;
            }
            applied = now.clone();
            let _turn = self.turn().await;
            let reloaded =
                async { self.reload(&path, &now.map_err(anyhow::Error::msg)?).await }.await;
            refused_with = reloaded.is_err().then(|| self.plugins());
            match reloaded {
                Ok(()) => tracing::info!(file = %path.display(), "the configuration is reloaded"),
                Err(error) => tracing::error!(
                    "the configuration is not reloaded, and the old one stays: {error:#}"
                ),
            }
        }
    }

    async fn reload(&self, path: &Path, bytes: &[u8]) -> anyhow::Result<()> {
        let (previous, before) = (self.snapshot.load_full(), self.plugins());
        let snapshot = tokio::task::block_in_place(|| {
            let config = Config::parse(path, bytes)?;
            // The edit may bring the grant, or the settings, that an upgrade waits for.
            let plugins = before.promoted(&World {
                config: &config,
                ..previous.world()
            });
            build(
                &self.machine,
                config,
                &plugins,
                Some(&previous.operator),
                previous.stored(),
            )
        })?;
        self.storage
            .library
            .record_promotions(&before, &snapshot.operator.sources)
            .await?;
        self.collections.use_embedder(&snapshot.operator.embedder);
        self.traces.send_to(snapshot.operator.collector.clone());
        self.snapshot.store(Arc::new(snapshot));
        self.compile_ahead();
        Ok(())
    }
}

fn build(
    machine: &Machine,
    config: Config,
    plugins: &Plugins,
    previous: Option<&Operator>,
    stored: Vec<Arc<Stored>>,
) -> anyhow::Result<Snapshot> {
    let snapshot = Snapshot::build(Operator::new(machine, config, plugins, previous)?, stored)?;
    let server = &snapshot.operator.config.server;
    machine.sandbox.limit_memory(server.plugin_memory_bytes());
    snapshot
        .warnings
        .iter()
        .for_each(|warning| tracing::warn!("{warning}"));
    Ok(snapshot)
}
