//! `sandgate check`.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;

use anyhow::{Context, bail};
use clap::Args;
use sandgate_control::config::environment::{self, Lookup};
use sandgate_control::config::{self, Config};
use sandgate_control::operator::{Operator, ProcessResources};
use sandgate_control::plugins::grants;
use sandgate_control::reload::parse_config_with;
use sandgate_control::snapshot::Snapshot;
use sandgate_control::stored::StoredOrg;
use sandgate_control::tls::Certificate;
use sandgate_gateway::test_scope;
use sandgate_sandbox::{Capabilities, NoServices};
use sandgate_store::{DEFAULT_ORG, Names};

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
    /// Does not look for the collections, skills, organisations and plugins' files that the file needs, nor for stored cost budgets
    #[arg(long, conflicts_with_all = ["data", "database"])]
    no_store: bool,
    /// Checks with a placeholder for each ${NAME} that is unset, and reads no certificate, as in CI
    #[arg(long)]
    no_secrets: bool,
    /// Passes although a plugin in use is not granted all that it asks for
    #[arg(long)]
    allow_missing_grants: bool,
}

impl Check {
    pub async fn run(self) -> anyhow::Result<ExitCode> {
        let path = self.file.as_deref().or(self.files.config());
        let path = path.with_context(|| {
            format!("there is no {DEFAULT_CONFIG} here; name a file with --config")
        })?;
        let lookup: Lookup = match self.no_secrets {
            true => environment::from_environment_or_placeholder,
            false => environment::from_environment,
        };
        let config = parse_config_with(path, &config::read(path)?, None, lookup)?;
        let in_store = self.look_in_store(&config).await?;
        let resources = ProcessResources::without_server()?;
        let (plugins, mut problems) = self.files.load_plugins(&resources.sandbox, &config).await?;
        let in_file = || path.display().to_string();
        let operator = Operator::new(&resources, config, &plugins, None).with_context(in_file)?;
        let stored = vec![Arc::new(StoredOrg::file_only())];
        let snapshot = Snapshot::build(operator, stored).with_context(in_file)?;
        problems.extend(snapshot.warnings.iter().cloned());
        problems.extend(in_store);
        problems.extend(unknown_tools(&snapshot).await);
        problems.extend(self.missing_files(&snapshot).await?);
        problems.extend(self.missing_prices(&snapshot).await);
        let tls = snapshot.operator.config.server.tls.as_ref();
        if let Some(files) = tls.filter(|_| !self.no_secrets)
            && let Err(problem) = Certificate::open(files, None)
        {
            problems.push(problem.under("server.tls").to_string());
        }
        if !self.allow_missing_grants {
            problems.extend(self.missing_grants(&snapshot).await?);
        }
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

    /// Where the file grants nothing, the store is asked what was granted through the API.
    async fn missing_grants(&self, snapshot: &Snapshot) -> anyhow::Result<Vec<String>> {
        let missing = ungranted(snapshot, &Names::default());
        if self.no_store || missing.is_empty() {
            return Ok(missing);
        }
        match sandgate_store::names(&self.store.location()?).await {
            Ok(names) => Ok(ungranted(snapshot, &names)),
            Err(sandgate_store::Error::NoStore(_)) => Ok(missing),
            Err(error) => Err(error.into()),
        }
    }

    /// A file may be in the data directory or the store, so it is known to be missing only if there
    /// is neither.
    async fn missing_files(&self, snapshot: &Snapshot) -> anyhow::Result<Vec<String>> {
        let mut lines = Vec::new();
        let tenant = snapshot.tenant(DEFAULT_ORG).into_iter();
        for (index, entry) in tenant.flat_map(|it| &it.organisation.gateways).enumerate() {
            let missing = entry.gateway.iter().flat_map(|it| it.missing_files());
            lines.extend(missing.map(|problem| format!("gateways[{index}].{problem}")));
        }
        if lines.is_empty() || self.no_store || self.store.data.exists() {
            return Ok(Vec::new());
        }
        match sandgate_store::names(&self.store.location()?).await {
            Ok(_) => Ok(Vec::new()),
            Err(sandgate_store::Error::NoStore(_)) => Ok(lines),
            Err(error) => Err(error.into()),
        }
    }

    /// A line for each gateway that a stored cost budget covers, and whose model has no price. The
    /// file itself needs no store for this, so one that cannot be read does not fail it.
    async fn missing_prices(&self, snapshot: &Snapshot) -> Vec<String> {
        let embedder = &snapshot.operator.embedder;
        let are_priced = (snapshot.tenants().flat_map(|tenant| tenant.serving()))
            .all(|gateway| gateway.unpriced_model(embedder).is_none());
        if self.no_store || are_priced {
            return Vec::new();
        }
        let Ok(location) = self.store.location() else {
            return Vec::new();
        };
        let (org, keys) = match sandgate_store::cost_budgets(&location).await {
            Ok(Some(found)) => found,
            Ok(None) | Err(sandgate_store::Error::NoStore(_)) => return Vec::new(),
            Err(error) => {
                errln!("The store's cost budgets are not checked: {error}");
                return Vec::new();
            }
        };
        let (snapshot, mut lines) = (snapshot.with(StoredOrg::with_limits(org, keys)), Vec::new());
        for tenant in snapshot.tenants() {
            for (index, entry) in tenant.organisation.gateways.iter().enumerate() {
                let problem = tenant.unpriced(entry).map(|it| it.problem());
                lines.extend(problem.map(|problem| format!("gateways[{index}].{problem}")));
            }
        }
        lines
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

/// A line for each tool that a gateway chooses, and that its plugin does not list.
async fn unknown_tools(snapshot: &Snapshot) -> Vec<String> {
    let (scope, mut lines) = (test_scope(Arc::new(NoServices)), Vec::new());
    let tenant = snapshot.tenant(DEFAULT_ORG).into_iter();
    for (index, entry) in tenant.flat_map(|it| &it.organisation.gateways).enumerate() {
        if let Ok(gateway) = &entry.gateway {
            gateway.list_chosen_tools(&scope).await;
            let unknown = gateway.unknown_tools().into_iter();
            lines.extend(unknown.map(|problem| format!("gateways[{index}].{problem}")));
        }
    }
    lines
}

/// A line for each plugin that the file uses, and that lacks a grant.
fn ungranted(snapshot: &Snapshot, store: &Names) -> Vec<String> {
    let Some(tenant) = snapshot.tenant(DEFAULT_ORG) else {
        return Vec::new();
    };
    let (catalogue, file) = (tenant.catalogue(), &snapshot.operator.config);
    let bindings = tenant.serving().flat_map(|gateway| gateway.bindings());
    let tools = catalogue.tools.values().map(|tool| tool.plugin.as_str());
    let used: BTreeMap<_, _> = (bindings.map(|binding| binding.plugin().id()).chain(tools))
        .filter_map(|id| Some((id, catalogue.plugins.get(id)?)))
        .collect();
    let mut lines = Vec::new();
    for (id, installed) in used {
        let is_in_file = file.plugins.get(id).is_some_and(|it| it.grants.is_some());
        let stored = store.grants.iter().find(|it| it.0 == id && !is_in_file);
        let stored = stored.and_then(|it| serde_json::from_str::<Capabilities>(&it.1).ok());
        let granted = stored.as_ref().unwrap_or(&installed.grants);
        let lacking = grants::lacking(granted, &installed.plugin.manifest().capabilities);
        if !lacking.is_empty() {
            let lacking = lacking.join(", ");
            lines.push(format!(
                "plugins.{id}.grants: it asks for {lacking}; grant that, or give --allow-missing-grants"
            ));
        }
    }
    lines
}
