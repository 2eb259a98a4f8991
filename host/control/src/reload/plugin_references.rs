//! Installs the plugins that the configuration file names by `reference`.
//!
//! Each is pulled once and served from the store, so a tag that moves, or a registry that is down,
//! changes nothing until the file does.

use std::collections::HashMap;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use anyhow::{bail, ensure};
use sandgate_egress::Egress;
use sandgate_oci::{Reference, Session};
use sandgate_sandbox::{MAX_PLUGIN_BYTES, Plugin, Sandbox};
use tokio::sync::oneshot;

use crate::app::App;
use crate::config::{Config, egress_options};
use crate::operator::Operator;
use crate::plugins::{Origin, Plugins};
use crate::upgrades::{Author, Obstacle};

const POLL_INTERVAL: Duration = Duration::from_millis(250);
const MAX_WAIT_AT_START: Duration = Duration::from_secs(30);
const FIRST_RETRY: Duration = Duration::from_secs(2);
const LAST_RETRY: Duration = Duration::from_secs(600);

/// What has become of the references so far.
#[derive(Default)]
struct Progress {
    /// When each pull last failed, and how long to pause after that.
    failures: HashMap<String, (Instant, Duration)>,
    /// The operator's settings at those failures. A change may fix a pull, so it ends the pauses.
    settings_then: Weak<Operator>,
    /// The reference of each plugin that has been found installed as this file says. One that another
    /// node's file has replaced since is left alone, or the two would take turns for ever.
    settled: HashMap<String, String>,
}

/// Follows the file for as long as the server runs. Returns once each reference has been tried.
pub async fn follow_references(app: &Arc<App>) {
    let (tried, first_round) = oneshot::channel::<()>();
    let mut tried = Some(tried);
    app.keep_running("plugin-references", move |app| {
        let tried = tried.take();
        async move {
            let mut progress = Progress::default();
            catch_up(&app, &mut progress).await;
            drop(tried);
            loop {
                tokio::time::sleep(POLL_INTERVAL).await;
                catch_up(&app, &mut progress).await;
            }
        }
    });
    drop(tokio::time::timeout(MAX_WAIT_AT_START, first_round).await);
}

/// The reference that a plugin was installed by.
fn declared(plugins: &Plugins, id: &str) -> Option<String> {
    let loaded = plugins.stored.get(id)?;
    loaded.active.as_ref().and(loaded.declared())
}

async fn catch_up(app: &App, progress: &mut Progress) {
    let operator = app.snapshot.load().operator.clone();
    let (failures, settled) = (&mut progress.failures, &mut progress.settled);
    if !progress.settings_then.ptr_eq(&Arc::downgrade(&operator)) {
        progress.settings_then = Arc::downgrade(&operator);
        failures.clear();
    }
    for (id, reference) in operator.config.references() {
        let (installed, wanted) = (declared(&operator.sources, id), reference.to_string());
        if installed.as_ref() == Some(&wanted) {
            settled.insert(id.to_owned(), wanted.clone());
        } else if settled.get(id) != Some(&wanted) {
            settled.remove(id);
        }
        let failure = failures.get(id);
        if (installed.is_some() && settled.contains_key(id))
            || failure.is_some_and(|(at, pause)| at.elapsed() < *pause)
        {
            continue;
        }
        let pause = failure.map_or(FIRST_RETRY, |(_, pause)| LAST_RETRY.min(2 * *pause));
        if let Err(error) = install(app, &operator, id, reference).await {
            let retry_in_s = pause.as_secs();
            tracing::error!(
                retry_in_s,
                "plugins.{id}.reference is not installed: {error:#}"
            );
            failures.insert(id.to_owned(), (Instant::now(), pause));
        } else {
            settled.insert(id.to_owned(), wanted);
        }
    }
}

async fn install(
    app: &App,
    operator: &Operator,
    id: &str,
    reference: &Reference,
) -> anyhow::Result<()> {
    let library = &app.storage.library;
    let egress = operator.runtime.egress.clone();
    let route = operator.config.route_to(reference, egress, true);
    let (bytes, pinned) = Session::new(reference, route)
        .pull(MAX_PLUGIN_BYTES)
        .await?;
    let plugin = library.read(bytes, Some(id))?;
    // Once before it is compiled, and again when nothing else can change.
    check_installable(&operator.config, &operator.sources, id, &plugin)?;
    library.compile(&plugin).await?;

    let lock = app.lock_config().await?;
    let (snapshot, plugins) = (app.snapshot.load_full(), app.plugins());
    let settings = snapshot.all_settings();
    // Another node may have been quicker.
    if settings.config.reference_of(id) != Some(reference)
        || declared(&plugins, id) == Some(reference.to_string())
    {
        return Ok(());
    }
    check_installable(settings.config, &plugins, id, &plugin)?;
    let origin = Origin {
        reference: Some(pinned.to_string()),
        declared: Some(reference.to_string()),
        file: None,
    };
    let (author, loaded) = (Author::files(), plugins.stored.get(id));
    let adding = library.add(&author, &settings, loaded, &plugin, origin, None);
    let obstacles = adding.await?;
    app.serve_plugins(plugins.reread(library).await?, &lock);
    Obstacle::log_arrival(&obstacles, &plugin, &pinned.to_string());
    Ok(())
}

fn check_installable(
    config: &Config,
    plugins: &Plugins,
    id: &str,
    plugin: &Plugin,
) -> anyhow::Result<()> {
    ensure!(
        plugin.id() == id,
        "the plugin there has the id `{0}`; name it under [plugins.{0}]",
        plugin.id()
    );
    if plugins.fixed.contains_key(id) || plugins.files.contains_key(id) {
        bail!("its id belongs to a built-in plugin, or to a file in the plugins folder");
    }
    Ok(config.check_publisher(plugins.stored.get(id), plugin.publisher())?)
}

impl Plugins {
    /// For commands that have no store. Gives why each that was left out was left out.
    pub async fn pull_references(&mut self, sandbox: &Sandbox, config: &Config) -> Vec<String> {
        let mut problems = Vec::new();
        for (id, reference) in config.references() {
            let pull = async {
                let egress = Egress::new(egress_options(&config.server))?;
                let route = config.route_to(reference, egress, true);
                let (bytes, _) = Session::new(reference, route)
                    .pull(MAX_PLUGIN_BYTES)
                    .await?;
                let plugin = Plugin::read_named(bytes, Some(id))?;
                check_installable(config, self, id, &plugin)?;
                sandbox.prepare(&plugin).await?;
                anyhow::Ok(plugin)
            };
            let pulled = pull.await;
            match pulled {
                Ok(plugin) => drop(self.fixed.insert(id.to_owned(), plugin)),
                Err(error) => problems.push(format!("plugins.{id}.reference: {error:#}")),
            }
        }
        problems
    }
}
