//! `sandgate plugin`: the commands of a plugin's author.

mod build;
mod dev;
mod inspect;
mod kit;
mod new;
mod project;
mod publish;
mod terminal;
mod test;

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;

use anyhow::{Context, anyhow};
use clap::{Args, Subcommand};
use project::Project;
use sandgate_sandbox::{Plugin, Sandbox};

use self::publish::Publish;
use super::remote::escape_lines;

#[derive(Subcommand)]
pub enum Author {
    /// Starts a plugin in a new folder.
    New(new::New),
    /// Builds a plugin into dist/ID.wasm.
    Build {
        /// The plugin's folder
        #[arg(default_value = ".")]
        folder: PathBuf,
    },
    /// Runs a plugin's cases in the sandbox, with canned HTTP replies.
    Test(test::Test),
    /// Serves a gateway with the plugin, and builds, loads and tests it again on each save.
    Dev(dev::Dev),
    /// Shows a plugin's manifest, what it asks for, and its tools' schemas.
    Inspect(inspect::Inspect),
    #[command(flatten)]
    Publish(Publish),
}

impl Author {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        terminal::show_log();
        let ran = super::block_on(async {
            match self {
                Self::New(new) => new.run()?,
                Self::Build { folder } => drop(build::build(&Project::open(&folder)?).await?),
                Self::Test(test) => return test.run().await,
                Self::Dev(dev) => dev.run().await?,
                Self::Inspect(inspect) => inspect.run().await?,
                Self::Publish(publish) => publish.run().await?,
            }
            Ok(ExitCode::SUCCESS)
        });
        // An error may quote a plugin.
        ran.map_err(|error| anyhow!(escape_lines(&format!("{error:#}"))))
    }
}

#[derive(Args, Clone, Copy, Default)]
struct Loader {
    /// Compiles the plugin as a server does, which takes longer, for a server's times and fuel
    #[arg(long)]
    exact: bool,
}

impl Loader {
    /// The plugin in a `.wasm` file, or in a folder, which is built first. It is ready to run.
    async fn load(self, path: &Path, sandbox: &Sandbox) -> anyhow::Result<Arc<Plugin>> {
        let plugin = match path.is_dir() {
            true => build::build(&Project::open(path)?).await?,
            false => publish::open(path).await?,
        };
        if plugin.serves_mcp() {
            crate::assets::built_in_plugins()?.lend_mcp_client(sandbox);
        }
        let waiting = "Compiling it to machine code, which is kept for the next time";
        let prepared = match self.exact {
            true => terminal::if_slow(waiting, sandbox.prepare(&plugin)).await,
            false => terminal::if_slow(waiting, sandbox.prepare_quickly(&plugin)).await,
        };
        prepared.with_context(|| path.display().to_string())?;
        Ok(plugin)
    }
}
