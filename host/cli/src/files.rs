//! The flags that name the configuration file and the plugins folder.

use std::path::{Path, PathBuf};

use clap::Args;
use sandgate_control::config::Config;
use sandgate_control::plugins::{self, Plugins};
use sandgate_control::reload::Files;
use sandgate_sandbox::Sandbox;

pub const DEFAULT_CONFIG: &str = "sandgate.toml";

/// The operator's own files.
#[derive(Args, Clone)]
pub struct FileOptions {
    /// The configuration file, TOML or JSON [default: sandgate.toml, if it exists]
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// A folder of plugins (.wasm files)
    #[arg(long, value_name = "DIR")]
    pub plugins: Option<PathBuf>,
}

impl FileOptions {
    pub fn config(&self) -> Option<&Path> {
        self.config
            .as_deref()
            .or_else(|| Some(Path::new(DEFAULT_CONFIG)).filter(|path| path.exists()))
    }

    /// The built-in plugins, the folder's and those that `config` refers to, and any problems.
    pub async fn load_plugins(
        &self,
        sandbox: &Sandbox,
        config: &Config,
    ) -> anyhow::Result<(Plugins, Vec<String>)> {
        let (built_in, folder) = (crate::assets::built_in_plugins()?, self.plugins.as_deref());
        let (mut plugins, mut problems) = plugins::load(built_in, sandbox, folder).await?;
        problems.extend(plugins.pull_references(sandbox, config).await);
        Ok((plugins, problems))
    }

    pub fn watched(&self) -> Files {
        Files {
            config: self.config().map(Path::to_owned),
            plugins: self.plugins.clone(),
        }
    }
}
