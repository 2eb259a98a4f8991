//! `sandgate check`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, bail};
use clap::Args;

use super::{DEFAULT_CONFIG, Files};
use crate::config::Config;
use crate::operator::{Machine, Operator};
use crate::snapshot::Snapshot;

#[derive(Args)]
pub struct Check {
    /// The same as --config
    #[arg(conflicts_with = "config")]
    file: Option<PathBuf>,
    #[command(flatten)]
    files: Files,
}

impl Check {
    pub async fn run(self) -> anyhow::Result<ExitCode> {
        let path = self.file.as_deref().or(self.files.config());
        let path = path.with_context(|| {
            format!("there is no {DEFAULT_CONFIG} here; name a file with --config")
        })?;
        let config = Config::load(path)?;
        let machine = Machine::without_server()?;
        let (mut plugins, mut problems) =
            crate::plugins::load(&machine.sandbox, self.files.plugins.as_deref()).await?;
        problems.extend(plugins.pull_references(&machine.sandbox, &config).await);
        let in_file = || path.display().to_string();
        let operator = Operator::new(&machine, config, &plugins, None).with_context(in_file)?;
        let snapshot = Snapshot::build(operator, Vec::new()).with_context(in_file)?;
        problems.extend(snapshot.warnings.iter().cloned());
        if !problems.is_empty() {
            bail!("{}: {}", path.display(), problems.join("\n"));
        }
        let gateways = snapshot.operator.config.gateways.len();
        println!(
            "{} is valid: {gateways} gateway{}",
            path.display(),
            if gateways == 1 { "" } else { "s" }
        );
        Ok(ExitCode::SUCCESS)
    }
}
