//! `sandgate tool`.

use std::io::Write;
use std::process::ExitCode;
use std::sync::Arc;

use anyhow::{anyhow, bail};
use clap::{Args, Subcommand};
use sandgate_control::config::Config;
use sandgate_control::operator::{DEFAULT_ORG, Operator, ProcessResources};
use sandgate_gateway::config::Source;
use sandgate_gateway::{Trial, test_scope, tool_text};
use sandgate_sandbox::NoServices;

use crate::files::FileOptions;
use crate::remote::NamedCall;

#[derive(Subcommand)]
pub enum Tool {
    /// Runs a tool in the sandbox, with no model and no server.
    Call(Call),
    /// Prints `httpTools` for the configuration file, from an OpenAPI document.
    Import(super::import::Import),
}

#[derive(Args)]
pub struct Call {
    #[command(flatten)]
    call: NamedCall,
    #[command(flatten)]
    files: FileOptions,
}

impl Tool {
    pub async fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Self::Call(call) => call.run().await,
            Self::Import(import) => import.run(),
        }
    }
}

impl Call {
    async fn run(self) -> anyhow::Result<ExitCode> {
        let config = self.files.config().map(Config::load);
        let config = config.transpose()?.unwrap_or_default();
        let resources = ProcessResources::without_server()?;
        let (plugins, mut problems) = self.files.load_plugins(&resources.sandbox, &config).await?;
        problems.extend(plugins.distrusted(&config).into_values());
        problems
            .iter()
            .for_each(|problem| tracing::warn!("{problem}"));
        let catalogue = Operator::new(&resources, config, &plugins, None)?.catalogue(DEFAULT_ORG);

        let (id, name) = self.call.id_and_name();
        let setting = catalogue.tools.get(id);
        let unknown = setting.and_then(|it| catalogue.unknown_settings(id, &it.config).pop());
        if let Some(problem) = unknown {
            bail!("{}", problem.under(&format!("tools.{id}")));
        }
        let source = catalogue
            .enabled_tool(id, Source::File)
            .map_err(|problem| anyhow!(problem.message))?;
        let scope = test_scope(Arc::new(NoServices));
        let others = catalogue.callable_in_trial(&source);
        let trial = Trial::run_among(&scope, None, &source, &others, name, &self.call.arguments)
            .await
            .map_err(|problem| anyhow!(problem))?;
        for denial in &trial.report.denied {
            errln!("denied: {denial}");
        }
        if let Err(error) = &trial.result {
            bail!("{}", trial.fault_detail.as_ref().unwrap_or(error));
        }
        writeln!(std::io::stdout(), "{}", tool_text(&trial.result))?;
        Ok(ExitCode::SUCCESS)
    }
}
