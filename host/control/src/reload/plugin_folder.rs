//! Follows the operator's folder. A good file is copied into the store and served from there, so a
//! bad one costs nothing, even after a restart.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::bail;
use sandgate_sandbox::{Plugin, Publisher};
use tokio::task::block_in_place;

use crate::app::App;
use crate::config::Config;
use crate::plugins::{LoadedPlugin, Origin, PluginLibrary, Plugins, Stamp, read_file, scan};
use crate::upgrades::{AllSettings, Author, Obstacle, PluginUse};

/// Polling also sees network volumes, and files that are swapped through a symlink.
const POLL_INTERVAL: Duration = Duration::from_millis(250);
/// So that deleting a file and copying another in fails no request.
const POLLS_UNTIL_GONE: u32 = 8;
const RETRY_PAUSE: Duration = Duration::from_secs(2);

struct Watched {
    /// `None` while it is missing.
    stamp: Option<Stamp>,
    /// How many polls in a row have found it so.
    polls: u32,
    progress: Progress,
}

enum Progress {
    Unread,
    /// Another plugin has this id, which may become free.
    IdTaken(String),
    /// This id, from this publisher, is refused until the operator says otherwise.
    Distrusted(String, Option<Publisher>),
    /// The database could not take it then, but may later.
    Postponed(Instant),
    Done,
}

pub struct Folder {
    path: PathBuf,
    files: BTreeMap<String, Watched>,
}

impl Folder {
    /// Takes in every file that is there now.
    pub async fn open(
        path: &Path,
        library: &PluginLibrary,
        settings: &AllSettings<'_>,
        plugins: &mut Plugins,
    ) -> anyhow::Result<Self> {
        let mut folder = Self {
            path: path.to_owned(),
            files: BTreeMap::new(),
        };
        folder.poll()?;
        for loaded in plugins.stored.values() {
            if let Some(name) = loaded.file().filter(|name| folder.files.contains_key(name)) {
                plugins.files.insert(loaded.id().to_owned(), name);
            }
        }
        while let Some(name) = folder.next_unread(settings.config, plugins, 0) {
            let read = folder.read(&name, library, settings.config, plugins).await;
            folder.take(&name, read, library, settings, plugins).await;
        }
        Ok(folder)
    }

    /// Runs for as long as the server does.
    pub async fn watch(&mut self, app: Arc<App>) {
        let mut was_readable = true;
        loop {
            tokio::time::sleep(POLL_INTERVAL).await;
            let polled = block_in_place(|| self.poll());
            match &polled {
                Ok(()) => self.catch_up(&app).await,
                Err(error) if was_readable => {
                    tracing::error!("its plugins stay as they are: {error:#}")
                }
                Err(_) => {}
            }
            was_readable = polled.is_ok();
        }
    }

    async fn catch_up(&mut self, app: &App) {
        let library = &app.storage.library;
        let operator = || app.snapshot.load().operator.clone();
        while let Some(name) = self.next_unread(&operator().config, &app.plugins(), 1) {
            let read = self
                .read(&name, library, &operator().config, &app.plugins())
                .await;
            let lock = app.lock_config_when_possible().await;
            let snapshot = app.snapshot.load_full();
            let mut plugins = Plugins::clone(&app.plugins());
            let settings = snapshot.all_settings();
            let taking = self.take(&name, read, library, &settings, &mut plugins);
            if taking.await {
                app.serve_plugins(plugins, &lock);
            }
        }
        let is_gone = |name: &String| !self.files.contains_key(name);
        if !app.plugins().files.values().any(is_gone) {
            return;
        }
        let lock = app.lock_config_locally().await;
        let mut plugins = Plugins::clone(&app.plugins());
        let snapshot = app.snapshot.load_full();
        for (id, file) in plugins.files.extract_if(.., |_, name| is_gone(name)) {
            let loaded = plugins.stored.get(&id);
            let uses = loaded.map(|loaded| snapshot.all_settings().uses_of(loaded));
            let used_by =
                PluginUse::name_all(uses.iter().flatten().filter(|it| it.gateway.is_some()));
            tracing::warn!(
                plugin = id,
                file,
                used_by,
                "a plugin is unloaded, as its file is gone"
            );
        }
        app.serve_plugins(plugins, &lock);
    }

    fn poll(&mut self) -> anyhow::Result<()> {
        let found = scan(&self.path)?;
        let fresh = |stamp| Watched {
            stamp,
            polls: 0,
            progress: Progress::Unread,
        };
        self.files.retain(|name, file| {
            match found.get(name).copied() {
                stamp if stamp == file.stamp => file.polls = file.polls.saturating_add(1),
                stamp => *file = fresh(stamp),
            }
            if matches!(file.progress, Progress::Postponed(at) if at.elapsed() >= RETRY_PAUSE) {
                file.progress = Progress::Unread;
            }
            file.stamp.is_some() || file.polls < POLLS_UNTIL_GONE
        });
        for (name, stamp) in found {
            self.files.entry(name).or_insert(fresh(Some(stamp)));
        }
        Ok(())
    }

    /// A file to read, among those that have not changed for `polls`.
    fn next_unread(&mut self, config: &Config, plugins: &Plugins, polls: u32) -> Option<String> {
        let is_due = |file: &Watched| match &file.progress {
            Progress::Unread => true,
            Progress::IdTaken(id) => self.holder(id, "", config, plugins).is_none(),
            Progress::Distrusted(id, publisher) => config
                .check_publisher(plugins.stored.get(id), publisher.as_ref())
                .is_ok(),
            Progress::Postponed(_) | Progress::Done => false,
        };
        let mut settled = self
            .files
            .iter()
            .filter(|(_, file)| file.stamp.is_some() && file.polls >= polls);
        let name = settled.find(|(_, file)| is_due(file))?.0.clone();
        self.files.get_mut(&name)?.progress = Progress::Done;
        Some(name)
    }

    fn note(&mut self, name: &str, progress: Progress) {
        if let Some(file) = self.files.get_mut(name) {
            file.progress = progress;
        }
    }

    /// Describes what already has this id, unless that is the file `name`.
    fn holder(&self, id: &str, name: &str, config: &Config, plugins: &Plugins) -> Option<String> {
        let is_there =
            |other: &&String| self.files.get(*other).is_some_and(|it| it.stamp.is_some());
        if plugins.fixed.contains_key(id) {
            Some("a built-in plugin".to_owned())
        } else if config.reference_of(id).is_some() && !plugins.files.contains_key(id) {
            Some("a `reference` in the configuration file".to_owned())
        } else if plugins
            .stored
            .get(id)
            .is_some_and(LoadedPlugin::is_from_api)
        {
            Some("a plugin that was installed through the API".to_owned())
        } else {
            let other = plugins.files.get(id).filter(is_there)?;
            (other != name).then(|| format!("another file, {other:?}"))
        }
    }

    /// Reads and compiles a file. This is slow, so it is done without the configuration lock.
    async fn read(
        &self,
        name: &str,
        library: &PluginLibrary,
        config: &Config,
        plugins: &Plugins,
    ) -> anyhow::Result<Arc<Plugin>> {
        let plugin = library.read(read_file(&self.path.join(name)).await?, Some(name))?;
        let loaded = plugins.stored.get(plugin.id());
        let is_admitted = config.check_publisher(loaded, plugin.publisher()).is_ok();
        if is_admitted && !plugins.fixed.contains_key(plugin.id()) && !is_newest(loaded, &plugin) {
            library.compile(&plugin).await?;
        }
        Ok(plugin)
    }

    /// Logs what becomes of a file, and says whether `plugins` changed.
    async fn take(
        &mut self,
        name: &str,
        read: anyhow::Result<Arc<Plugin>>,
        library: &PluginLibrary,
        settings: &AllSettings<'_>,
        plugins: &mut Plugins,
    ) -> bool {
        let path = self.path.join(name);
        let taken = async { self.store(name, &read?, library, settings, plugins).await }.await;
        taken.unwrap_or_else(|error| {
            let cause = error.downcast_ref::<sandgate_store::Error>();
            if cause.is_some_and(sandgate_store::Error::is_passing) {
                self.note(name, Progress::Postponed(Instant::now()));
            }
            let stays = match plugins.files.values().any(|file| file == name) {
                true => "; the version before it keeps serving",
                false => "",
            };
            tracing::error!("{} is not loaded: {error:#}{stays}", path.display());
            false
        })
    }

    async fn store(
        &mut self,
        name: &str,
        plugin: &Arc<Plugin>,
        library: &PluginLibrary,
        settings: &AllSettings<'_>,
        plugins: &mut Plugins,
    ) -> anyhow::Result<bool> {
        let id = plugin.id();
        if let Some(holder) = self.holder(id, name, settings.config, plugins) {
            self.note(name, Progress::IdTaken(id.to_owned()));
            bail!("its id `{id}` belongs to {holder}");
        }
        let loaded = plugins.stored.get(id);
        if !is_newest(loaded, plugin) {
            if let Err(distrust) = settings.config.check_publisher(loaded, plugin.publisher()) {
                let publisher = plugin.publisher().cloned();
                self.note(name, Progress::Distrusted(id.to_owned(), publisher));
                bail!(distrust);
            }
            // Done by now, unless trust has come since the file was read.
            library.compile(plugin).await?;
            let origin = Origin {
                file: Some(name.to_owned()),
                ..Origin::default()
            };
            let obstacles = library
                .add(&Author::files(), settings, loaded, plugin, origin, None)
                .await?;
            *plugins = plugins.reread(library).await?;
            Obstacle::log_arrival(&obstacles, plugin, name);
        } else if plugins.files.get(id).is_some_and(|file| file == name) {
            return Ok(false);
        }
        plugins.files.retain(|_, file| file != name);
        plugins.files.insert(id.to_owned(), name.to_owned());
        Ok(true)
    }
}

/// Comparing with the version that serves would undo a roll back at each start.
fn is_newest(loaded: Option<&LoadedPlugin>, plugin: &Plugin) -> bool {
    let newest = loaded
        .filter(|loaded| loaded.active.is_some() && loaded.file().is_some())
        .and_then(|loaded| loaded.record.versions.last());
    newest.is_some_and(|newest| newest.digest == plugin.digest())
}
