//! What one organisation can build gateways from: plugins, enabled tools and models.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use sandgate_egress::{Egress, HookKey, IpNet, IssuerPins, Network, Reach, StdioServers};
use sandgate_identity::connections::Connections;
use sandgate_retrieval::Collections;
use sandgate_sandbox::{Binding, BindingSpec, CallSink, RecordedCall, Replayed, Sandbox, Services};
use sandgate_store::Store;
use serde_json::{Value, json};

use super::expand::http_tools::Shipped;
use super::expand::skills::Skills;
use super::expand::{self, PlannedBinding, images};
use super::flow::take_labels;
use super::issuer_pins::StoredPins;
use super::{Canaries, Installed, InstalledPlugins, Problem, Source, nearest};
use crate::models::Model;
use crate::tools::{Listings, Remote, ToolSource};

/// What every organisation shares.
#[derive(Clone)]
pub struct Runtime {
    pub sandbox: Sandbox,
    pub egress: Egress,
    pub listings: Listings,
    pub stdio: StdioServers,
    /// No setting gives a plugin more time than this.
    pub max_timeout: Duration,
    /// None outside a server.
    pub collections: Option<Arc<Collections>>,
    /// Where granted directories are, unless the grant names a path.
    pub directory_root: PathBuf,
    /// Where plugins keep their values. None outside a server.
    pub store: Option<Store>,
    pub files: FileServing,
}

/// How the files that plugins publish are served.
#[derive(Clone)]
pub struct FileServing {
    /// With no slash at its end. None if nothing serves them.
    pub base_url: Option<Arc<str>>,
    /// For one organisation and plugin.
    pub quota_mb: u32,
}

/// An enabled tool.
#[derive(Clone)]
pub struct ToolSetting {
    /// The plugin that runs it. Except for HTTP-API tools, this is the tool's own id.
    pub plugin: String,
    pub config: Value,
    pub source: Source,
}

pub struct Catalogue {
    pub org: Arc<str>,
    pub runtime: Runtime,
    pub plugins: InstalledPlugins,
    /// New versions of some of `plugins`, which serve a share of requests.
    pub canaries: Canaries,
    pub tools: BTreeMap<String, ToolSetting>,
    pub skills: Skills,
    /// The entries of the operator's `models` that are open to this organisation.
    pub models: Vec<Arc<Model>>,
    pub hook_key: Option<HookKey>,
    pub allow_private: Arc<[IpNet]>,
    pub fetch_allow_private: Arc<[IpNet]>,
    /// By id, the plugins whose calls are recorded.
    pub recorded: BTreeMap<String, Arc<dyn CallSink>>,
    /// A cache of the bindings of `tools`, so that gateways share one copy of each configuration.
    pub bound_tools: Mutex<HashMap<String, Result<ToolSource, Problem>>>,
}

impl Catalogue {
    pub fn reach(&self, source: Source) -> Reach {
        match source {
            Source::File => Reach::Operator,
            Source::Api => Reach::Public(self.allow_private.clone()),
        }
    }

    /// Its users' own tokens. None outside a server.
    pub fn connections(&self) -> Option<Connections> {
        Some(Connections {
            store: self.runtime.store.clone()?,
            org: self.org.clone(),
            egress: self.runtime.egress.clone(),
            reach: self.reach(Source::Api),
            base_url: self.runtime.files.base_url.clone(),
        })
    }

    pub fn installed(&self, id: &str) -> Result<&Installed, Problem> {
        self.plugins.get(id).ok_or_else(|| {
            let hint = nearest(id, self.plugins.keys().map(String::as_str))
                .map_or(String::new(), |near| format!("; the nearest is `{near}`"));
            Problem {
                missing: Some(id.to_owned()),
                ..Problem::new("", format!("there is no plugin `{id}`{hint}"))
            }
        })
    }

    /// Checks a configuration against its plugin, and binds the two.
    pub fn bind(&self, id: &str, config: Value, source: Source) -> Result<Binding, Problem> {
        let spec = self.binding_spec(self.installed(id)?, config, source);
        self.bind_to_serve(spec, None)
    }

    fn bind_to_serve(&self, spec: BindingSpec, account: Option<&str>) -> Result<Binding, Problem> {
        let sink = self.recorded.get(spec.plugin.id()).cloned();
        Ok(Binding::for_account(
            &self.runtime.sandbox,
            spec,
            account,
            sink,
        )?)
    }

    /// Runs one of this organisation's recorded calls on any version of its plugin.
    pub async fn replay(
        &self,
        installed: &Installed,
        call: &RecordedCall,
        payer: Arc<dyn Services>,
    ) -> Result<Replayed, String> {
        let spec = self.binding_spec(installed, Value::Null, Source::Api);
        let replayed = call.replay(&self.runtime.sandbox, spec, payer).await;
        replayed.map_err(|error| format!("{error:#}"))
    }

    /// Binds any version of a plugin, even one that is not configured yet, to list its tools.
    pub fn bind_unchecked(
        &self,
        installed: &Installed,
        mut setting: ToolSetting,
    ) -> Result<Binding, Problem> {
        take_labels(&mut setting.config, Some(&*installed.plugin))?;
        let spec = self.binding_spec(installed, setting.config, setting.source);
        Ok(Binding::with_unchecked_config(&self.runtime.sandbox, spec)?)
    }

    fn binding_spec(&self, installed: &Installed, config: Value, source: Source) -> BindingSpec {
        let id = installed.plugin.id();
        let pins = |store| -> Arc<dyn IssuerPins> {
            let org = self.org.clone();
            Arc::new(StoredPins { store, org })
        };
        let network = Network {
            egress: self.runtime.egress.clone(),
            granted: self.reach(installed.granted_in),
            configured: self.reach(source),
            learned: self.reach(Source::Api),
            model_chosen: Reach::Public(self.fetch_allow_private.clone()),
            hook_key: (self.hook_key.clone()).filter(|_| expand::gets_nonce(id, &config)),
            issuer_pins: self.runtime.store.clone().map(pins),
        };
        BindingSpec {
            plugin: installed.plugin.clone(),
            owner: installed.owner.clone(),
            org: self.org.to_string(),
            grants: expand::needed_grants(&installed.plugin, &config, &installed.grants),
            config,
            limits: installed.limits.capped(self.runtime.max_timeout),
            network,
            directory_root: self.runtime.directory_root.clone(),
        }
    }

    /// The shipped HTTP-API tool `id`, unless a plugin has that id.
    pub fn shipped(&self, id: &str) -> Option<&'static Shipped> {
        Shipped::find(id).filter(|_| !self.plugins.contains_key(id))
    }

    /// Binds a plugin that offers tools.
    pub fn tool_source(&self, label: &str, setting: ToolSetting) -> Result<ToolSource, Problem> {
        self.tool_source_through(&self.runtime.egress, label, setting, None)
    }

    /// The same, with its requests sent by `egress`, and with state that is the account's own.
    pub(super) fn tool_source_through(
        &self,
        egress: &Egress,
        label: &str,
        mut setting: ToolSetting,
        account: Option<&str>,
    ) -> Result<ToolSource, Problem> {
        let plugin = self.plugins.get(&setting.plugin).map(|it| &*it.plugin);
        let labels = take_labels(&mut setting.config, plugin)?;
        let setting = match self.shipped(&setting.plugin) {
            Some(shipped) => shipped.expand(&setting)?,
            None => images::with_model(setting, self)?,
        };
        if !self.installed(&setting.plugin)?.plugin.is_tool() {
            return Err(Problem::new(
                "",
                format!("the plugin `{}` offers no tools", setting.plugin),
            ));
        }
        let kind = expand::kind_of(&self.installed(&setting.plugin)?.plugin);
        let remote = Remote::of(kind, &setting.config);
        let api_host = expand::http_tools::host_of(&setting);
        let installed = self.installed(&setting.plugin)?;
        let mut spec = self.binding_spec(installed, setting.config, setting.source);
        spec.network.egress = egress.clone();
        let binding = self.bind_to_serve(spec, account)?;
        let mut source = ToolSource::new(label, Arc::new(binding), &self.runtime.listings);
        (source.kind, source.remote) = (kind, remote);
        source.labels = Arc::new(labels);
        source.api_host = api_host;
        Ok(source)
    }

    /// Binds the tools that a gateway's parameter or a worker's action asks for.
    pub fn planned_tools(
        &self,
        planned: PlannedBinding,
        source: Source,
    ) -> Result<ToolSource, Problem> {
        let description = planned.description();
        let title = (planned.config["name"].as_str().map(str::trim)).filter(|it| !it.is_empty());
        let title: Arc<str> = title.unwrap_or(&planned.label).into();
        let process = planned.command.as_ref().map(|it| Arc::new(it.outlet()));
        let Runtime { egress, stdio, .. } = &self.runtime;
        let egress = match (planned.command, source) {
            (None, _) => egress.clone(),
            (Some(command), Source::File) => egress.bridged_to(stdio.get(command)),
            (Some(_), Source::Api) => {
                let why = "runs outside the sandbox, so only the server's own file may set it";
                return Err(Problem::new("command", why).under(&planned.field));
            }
        };
        let setting = ToolSetting {
            plugin: planned.plugin,
            config: planned.config,
            source,
        };
        let mut tools = self
            .tool_source_through(&egress, &planned.label, setting, None)
            .map_err(|problem| problem.under(&planned.field))?;
        (tools.failure, tools.title) = (planned.failure, title);
        (tools.description, tools.process) = (description.into(), process);
        Ok(tools)
    }

    /// Binds the catalogue tool `id`, which a gateway written in `named_in` names.
    /// Only the file enables a tool just by naming it.
    pub fn enabled_tool(&self, id: &str, named_in: Source) -> Result<ToolSource, Problem> {
        if let Some(setting) = self.tools.get(id) {
            let bound = self
                .bound_tools
                .lock()
                .entry(id.to_owned())
                .or_insert_with(|| self.tool_source(id, setting.clone()))
                .clone();
            return bound.map_err(|problem| Problem {
                field: String::new(),
                message: format!(
                    "the tool `{id}` cannot be used: {}",
                    problem.to_string().trim_start_matches(": ")
                ),
                ..problem
            });
        }
        if self.shipped(id).is_none() {
            self.installed(id)?;
        }
        if named_in == Source::Api {
            return Err(not_enabled(id));
        }
        let setting = ToolSetting {
            plugin: id.to_owned(),
            config: json!({}),
            source: named_in,
        };
        self.tool_source(id, setting).map_err(|problem| {
            let cause = problem.to_string();
            Problem::new(
                "",
                format!(
                    "the tool `{id}` needs settings under [tools.{id}]: {}",
                    cause.trim_start_matches(": ")
                ),
            )
        })
    }
}

pub(super) fn not_enabled(id: &str) -> Problem {
    let message = format!("the tool `{id}` is not enabled for this organisation");
    Problem {
        missing: Some(id.to_owned()),
        ..Problem::new("", message)
    }
}
