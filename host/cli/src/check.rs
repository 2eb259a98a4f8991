//! `sandgate check`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, bail};
use clap::Args;
use sandgate_control::config::{self, Config};
use sandgate_control::operator::{Operator, ProcessResources};
use sandgate_control::reload::parse_config;
use sandgate_control::snapshot::Snapshot;
use sandgate_store::Names;

use super::store::StoreOptions;
use crate::files::{DEFAULT_CONFIG, FileOptions};

#[derive(Args)]
pub struct Check {
    /// The configuration file, as an alternative to --config
    #[arg(conflicts_with = "config")]
    file: Option<PathBuf>,
    #[command(flatten)]
    files: FileOptions,
    #[command(flatten)]
    store: StoreOptions,
    /// Does not look for the collections, skills and organisations that the file names
    #[arg(long, conflicts_with_all = ["data", "database"])]
    no_store: bool,
}

impl Check {
    pub async fn run(self) -> anyhow::Result<ExitCode> {
        let path = self.file.as_deref().or(self.files.config());
        let path = path.with_context(|| {
            format!("there is no {DEFAULT_CONFIG} here; name a file with --config")
        })?;
        let config = parse_config(path, &config::read(path)?, None)?;
        let in_store = self.look_in_store(&config).await?;
        let resources = ProcessResources::without_server()?;
        let (plugins, mut problems) = self.files.load_plugins(&resources.sandbox, &config).await?;
        let in_file = || path.display().to_string();
        let operator = Operator::new(&resources, config, &plugins, None).with_context(in_file)?;
        let snapshot = Snapshot::build(operator, Vec::new()).with_context(in_file)?;
        problems.extend(snapshot.warnings.iter().cloned());
        problems.extend(in_store);
        if !problems.is_empty() {
            bail!("{}: {}", path.display(), problems.join("\n"));
        }
        let gateways = snapshot.operator.config.gateways.len();
        outln!(
            "{} is valid: {gateways} gateway{}",
            path.display(),
            if gateways == 1 { "" } else { "s" }
        );
        Ok(ExitCode::SUCCESS)
    }

    /// Opens the store only if the file names something in it.
    async fn look_in_store(&self, config: &Config) -> anyhow::Result<Vec<String>> {
        let missing = |names: &Names| -> Vec<String> {
            let missing = config.missing_from(names);
            missing.iter().map(ToString::to_string).collect()
        };
        let mut named = missing(&Names::default());
        if self.no_store || named.is_empty() {
            return Ok(Vec::new());
        }
        match sandgate_store::names(&self.store.location()?).await {
            Ok(names) => Ok(missing(&names)),
            Err(error @ sandgate_store::Error::NoStore(_)) => {
                named.push(format!("{error}, or give --no-store"));
                Ok(named)
            }
            Err(error) => Err(error.into()),
        }
    }
}
