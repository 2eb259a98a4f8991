//! `sandgate plugin dev`.

mod models;
mod questions;
mod setup;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, ensure};
use clap::Args;
use questions::Caller;
use sandgate_control::app::App;
use sandgate_control::operator::{ProcessResources, user_cache};
use sandgate_control::plugins::Plugins;
use sandgate_control::reload::Files;
use sandgate_control::storage::Storage;
use sandgate_store::Location;
use setup::Setup;
use tokio::net::TcpListener;

use super::Loader;
use super::project::Project;
use super::test::{self, Cases};
use crate::remote::escape_lines;

const POLL_INTERVAL: Duration = Duration::from_millis(200);

#[derive(Args)]
pub struct Dev {
    /// The plugin's folder
    #[arg(default_value = ".")]
    folder: PathBuf,
    /// The address to listen on
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8787")]
    listen: String,
    #[command(flatten)]
    loader: Loader,
    #[command(flatten)]
    setup: Setup,
}

struct Session {
    project: Project,
    loader: Loader,
    setup: Setup,
    app: Arc<App>,
    built_in: Plugins,
    address: SocketAddr,
    key: String,
    /// Set once a gateway serves.
    caller: Option<Caller>,
}

impl Dev {
    pub async fn run(mut self) -> anyhow::Result<()> {
        let project = Project::open(&self.folder)?;
        self.setup.settle_model(&project).await?;
        let mut stop = sandgate_server::StopSignals::on_signals()?;
        let listen = &self.listen;
        let advice = || format!("cannot listen on {listen}; choose another with --listen");
        let listener = TcpListener::bind(listen).await.with_context(advice)?;
        let (address, data) = (listener.local_addr()?, project.work("dev"));
        // With the machine code that `test` and `inspect` have made.
        let resources =
            ProcessResources::for_server(&user_cache().unwrap_or(data.clone()), address)?;
        let storage = Storage::open(&data, &Location::new(&data, None)?, &resources).await?;
        // There is no file, as the configuration depends on the plugin and comes with each build.
        let built_in = crate::assets::built_in_plugins()?;
        let app = App::start(resources, built_in.clone(), Files::default(), storage).await?;
        println!("Sandgate is listening on http://{address}");

        let session = Session {
            key: setup::caller_key(&data)?,
            project,
            loader: self.loader,
            setup: self.setup,
            app: app.clone(),
            built_in,
            address,
            caller: None,
        };
        let watched = tokio::select! {
            () = sandgate_server::serve(listener, crate::assets::routes(&app), &mut stop) => Ok(()),
            ended = session.watch() => ended,
        };
        app.stop().await?;
        watched
    }
}

impl Session {
    async fn watch(mut self) -> anyhow::Result<()> {
        let (mut built, mut seen) = (None, None);
        loop {
            let now = Some(Arc::new(self.project.source_files()?));
            // Only files that have stopped changing, as an editor may save several.
            if std::mem::replace(&mut seen, now.clone()) == now && built != now {
                built = now;
                if let Err(error) = self.reload().await {
                    eprintln!("error: {}", escape_lines(&format!("{error:#}")));
                }
                println!("Watching for changes.");
            }
            tokio::time::sleep(POLL_INTERVAL).await;
        }
    }

    /// After a failure, the version before keeps serving.
    async fn reload(&mut self) -> anyhow::Result<()> {
        let sandbox = self.app.snapshot.load().operator.runtime.sandbox.clone();
        let plugin = self.loader.load(&self.project.root, &sandbox).await?;
        let (id, mut plugins) = (plugin.id(), self.built_in.clone());
        ensure!(
            !plugins.has(id),
            "its id `{id}` belongs to a built-in plugin"
        );
        // Not through the store, where a version that asks for more would wait for consent.
        plugins.fixed.insert(id.to_owned(), plugin.clone());
        let config = self.setup.config(&self.project, &plugin, &self.key)?;
        let gateway = config.gateways.first().map(|gateway| gateway.name.clone());
        let replaced = self.app.replace(config, &plugins).await;
        replaced.context("the plugin is not loaded (its configuration is given with --set)")?;
        println!("Loaded {id}.");

        match (&self.caller, gateway) {
            (None, Some(gateway)) => {
                self.caller = Some(Caller::start(self.address, &self.key, gateway)?);
            }
            (Some(caller), Some(gateway)) => caller.use_gateway(gateway),
            (_, None) => println!(
                "No model is set, so only the cases run. To have a model use it, set \
                 OPENAI_API_KEY and OPENAI_MODEL, or pass --base-url."
            ),
        }
        if let Some(path) = Cases::find(&self.project.root) {
            let operator = self.app.snapshot.load().operator.clone();
            test::report(&operator, &plugin, &Cases::load(&path)?, false).await?;
        }
        Ok(())
    }
}
