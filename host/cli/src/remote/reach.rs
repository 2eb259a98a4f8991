//! `sandgate gateways reach` and `sandgate keys reach`, from a server or from a file.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Context;
use clap::Args;
use sandgate_control::config::environment::{
    Lookup, from_environment, from_environment_or_placeholder,
};
use sandgate_control::config::{self, FileKey};
use sandgate_control::operator::{DEFAULT_ORG, Operator, ProcessResources};
use sandgate_control::reach::{ReachReport, Reached};
use sandgate_control::reload::parse_config_with;
use sandgate_control::snapshot::Snapshot;
use sandgate_control::stored::StoredOrg;
use sandgate_control::tenant::Tenant;
use sandgate_gateway::config::nearest;

use super::Client;
use super::output::Output;
use crate::files::FileOptions;

#[derive(Args)]
pub struct Reach {
    /// Its name or id
    pub name: String,
    /// Reads this configuration file, and asks no server
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The folder of plugins that goes with the file
    #[arg(long, value_name = "DIR", requires = "config")]
    plugins: Option<PathBuf>,
    /// Gives a placeholder to each variable in the file that is unset
    #[arg(long, requires = "config")]
    no_secrets: bool,
}

impl Reach {
    /// Prints the report if a file is named, and says whether one is.
    pub async fn of_file(
        &self,
        report: fn(&Tenant, &str) -> anyhow::Result<ReachReport>,
        output: Output,
    ) -> anyhow::Result<bool> {
        let Some(path) = &self.config else {
            return Ok(false);
        };
        let snapshot = self.load(path).await?;
        let tenant = snapshot.tenant(DEFAULT_ORG);
        let tenant = tenant.context("the file describes no organisation")?;
        print(&report(tenant, &self.name)?, output)?;
        Ok(true)
    }

    /// What a server with this file and an empty store would serve.
    async fn load(&self, path: &Path) -> anyhow::Result<Snapshot> {
        let lookup: Lookup = match self.no_secrets {
            true => from_environment_or_placeholder,
            false => from_environment,
        };
        let config = parse_config_with(path, &config::read(path)?, None, lookup)?;
        let files = FileOptions {
            config: self.config.clone(),
            plugins: self.plugins.clone(),
        };
        let resources = ProcessResources::without_server()?;
        let (plugins, problems) = files.load_plugins(&resources.sandbox, &config).await?;
        // Without a plugin, the report would leave out where it goes.
        anyhow::ensure!(problems.is_empty(), "{}", problems.join("\n"));
        let in_file = || path.display().to_string();
        let operator = Operator::new(&resources, config, &plugins, None).with_context(in_file)?;
        Snapshot::build(operator, vec![Arc::new(StoredOrg::file_only())]).with_context(in_file)
    }
}

pub fn of_gateway(tenant: &Tenant, name: &str) -> anyhow::Result<ReachReport> {
    let organisation = &tenant.organisation;
    let names = organisation.gateways.iter().map(|it| it.name.as_str());
    let entry = organisation.find(name);
    let entry = entry.with_context(|| not_in_file("gateway", name, names))?;
    Ok(ReachReport::of_gateway(tenant, entry))
}

pub fn of_key(tenant: &Tenant, name: &str) -> anyhow::Result<ReachReport> {
    let keys = || tenant.operator.config.keys.iter().map(|entry| &entry.0);
    let is_it = |key: &&FileKey| [key.name.clone(), key.id()].contains(&Some(name.to_owned()));
    let key = keys().find(is_it).with_context(|| {
        let names = keys().filter_map(|it| it.name.clone().or(it.id()));
        let names: Vec<_> = names.collect();
        not_in_file("key", name, names.iter().map(String::as_str))
    })?;
    Ok(ReachReport::of_key(tenant, key.gateways.as_deref()))
}

fn not_in_file<'a>(what: &str, name: &str, known: impl Iterator<Item = &'a str>) -> String {
    let hint = nearest(name, known).map(|near| format!("; the nearest is `{near}`"));
    let hint = hint.unwrap_or_default();
    format!("the file has no {what} `{name}`{hint}")
}

/// Prints a server's report on one item of the list at `route`.
pub async fn ask(client: &Client, route: &str, id: &str) -> anyhow::Result<()> {
    let report = serde_json::from_value(client.get(&[route, id, "reach"]).await?);
    let report = report.context("the server's reply is not a reach report")?;
    print(&report, client.output)
}

/// A line for each destination, and no columns, so that one change alters one line.
fn print(report: &ReachReport, output: Output) -> anyhow::Result<()> {
    let line = |it: &Reached| {
        let names = Vec::from_iter(it.gateways.iter().map(String::as_str));
        match names.is_empty() {
            true => it.destination.to_string(),
            false => format!("{}; gateways: {}", it.destination, names.join(", ")),
        }
    };
    output.show_as(report, || {
        let warnings = report.warnings.iter().map(|it| format!("Warning: {it}"));
        let lines = report.destinations.iter().map(line).chain(warnings);
        Vec::from_iter(lines).join("\n")
    })
}
