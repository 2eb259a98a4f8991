//! Starts the server's state, and the background tasks that keep it up to date.

mod audit;
mod canaries;
mod certificate;
mod collections;
mod config_file;
mod nodes;
mod plugin_folder;
mod plugin_references;
mod pruning;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use arc_swap::ArcSwap;
use sandgate_retrieval::Collections;
use tokio::sync::Mutex;

pub use self::config_file::{parse_config, parse_config_with};
use self::plugin_folder::Folder;
use self::plugin_references::follow_references;
use crate::admission::indexing_meters;
use crate::app::{App, SyncState, build};
use crate::canary::CanaryCounts;
use crate::config::{self, Config};
use crate::history::History;
use crate::migration::migrate_gateways;
use crate::operator::ProcessResources;
use crate::plugins::Plugins;
use crate::quota::Quotas;
use crate::storage::Storage;
use crate::telemetry::{Exporter, Metrics};
use crate::upgrades::AllSettings;

/// The operator's own files, which are watched for changes.
#[derive(Default)]
pub struct Files {
    pub config: Option<PathBuf>,
    /// A folder of plugins.
    pub plugins: Option<PathBuf>,
}

impl App {
    pub async fn start(
        mut resources: ProcessResources,
        built_in: Plugins,
        files: Files,
        storage: Storage,
    ) -> anyhow::Result<Arc<Self>> {
        let sync = SyncState::begin(&storage.store).await?;
        let collections = Collections::open(storage.store.clone()).await?;
        resources.collections = Some(collections.clone());
        resources.store = Some(storage.store.clone());
        resources.recorded_calls = Some(storage.recorded_calls.clone());
        let (config, file) = match files.config.as_deref() {
            Some(path) => {
                let bytes = config::read(path)?;
                let config = parse_config(path, &bytes, None)?;
                (config, Some((path.to_owned(), bytes)))
            }
            None => (Config::default(), None),
        };
        let (library, mut stored) = (&storage.library, storage.load_all().await?);
        // The migration may change gateways, and the folder and the file the operator's plugins.
        // Another node that is starting may hold the lock for as long as it compiles those.
        let lock = loop {
            match storage.store.lock_changes().await {
                Err(error) if error.is_passing() => {
                    tracing::warn!(%error, "waiting for the database, or for another node");
                    tokio::time::sleep(Duration::from_secs(1)).await;
                }
                lock => break lock?,
            }
        };
        if !sync.is_at(storage.store.revision().await?) {
            stored = storage.load_all().await?;
        }
        if migrate_gateways(&storage.store, &stored).await? {
            stored = storage.load_all().await?;
        }
        let settings = AllSettings {
            config: &config,
            orgs: stored.clone(),
        };
        let mut found = built_in.reread(library).await?;
        let folder = match &files.plugins {
            Some(path) => Some(Folder::open(path, library, &settings, &mut found).await?),
            None => None,
        };
        let plugins = found.promoted(&settings);
        let snapshot = build(&resources, config, &plugins, None, stored)
            .with_context(|| files.config.unwrap_or_default().display().to_string())?;
        library.record_promotions(&found, &plugins).await?;
        drop(lock);
        if let Some(url) = &snapshot.operator.config.server.public_url {
            tracing::info!(%url, "callers reach this server at its public URL");
        }
        let (metrics, traces) = (Arc::<Metrics>::default(), Exporter::start());
        let quotas = Quotas::start(storage.store.clone()).await?;
        let counts = Arc::<CanaryCounts>::default();
        let app = Arc::new_cyclic(|app| Self {
            snapshot: ArcSwap::from_pointee(snapshot),
            recorder: Arc::new(History {
                writer: storage.history.clone(),
                metrics: metrics.clone(),
                traces: traces.clone(),
                canaries: counts.clone(),
            }),
            quotas,
            indexing_meters: indexing_meters(app.clone()),
            metrics,
            traces,
            canaries: counts,
            warmed_up: Arc::default(),
            storage,
            collections,
            sync,
            reload_refusals: Default::default(),
            config_lock: Arc::default(),
            resources,
        });
        app.apply_snapshot(None);
        let operator = app.snapshot.load().operator.clone();
        if !app.unsaved_collections(&operator.config).is_empty() {
            let lock = app.lock_config().await?;
            app.save_collections(&operator.config, &lock).await?;
        }
        app.warn_of_missing();
        if app.storage.store.is_shared() {
            app.keep_running("listening", Self::listen);
            app.keep_running("following", Self::follow);
        }
        app.keep_running("pruning", pruning::prune);
        app.keep_running("canaries", canaries::watch);
        if let Some((path, bytes)) = file {
            app.keep_running("certificate", certificate::watch);
            // After a restart of the task, what is in force is no longer known.
            let mut loaded = Some(bytes);
            app.keep_running("reloading", move |app| {
                app.watch(path.clone(), loaded.take())
            });
        }
        if let Some(folder) = folder {
            let folder = Arc::new(Mutex::new(folder));
            app.keep_running("plugin-folder", move |app| {
                let folder = folder.clone();
                async move { folder.lock().await.watch(app).await }
            });
        }
        follow_references(&app).await;
        Ok(app)
    }

    /// Runs a background task, and starts it again if it panics.
    fn keep_running<F: Future<Output = ()> + Send + 'static>(
        self: &Arc<Self>,
        name: &'static str,
        mut start: impl FnMut(Arc<Self>) -> F + Send + 'static,
    ) {
        let app = self.clone();
        sandgate_cpu_share::supervise(name, move || start(app.clone()));
    }
}
