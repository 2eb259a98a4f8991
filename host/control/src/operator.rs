//! What the operator provides to every organisation: the sandbox, plugins, models and the network.

use std::collections::BTreeSet;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use sandgate_egress::{Egress, HookKey, Reach, StdioServers};
use sandgate_gateway::config::expand::http_tools::setting;
use sandgate_gateway::config::expand::skills::Skills;
use sandgate_gateway::config::{
    Catalogue, FileServing, InstalledPlugins, Problem, Runtime, Source, ToolSetting,
};
use sandgate_gateway::embeddings::Embeddings;
use sandgate_gateway::models::Model;
use sandgate_gateway::tools::Listings;
use sandgate_identity::IssuerStates;
use sandgate_retrieval::{Collections, Embedder};
use sandgate_sandbox::{LONGEST_TIMEOUT, MAX_TIMEOUT, Sandbox, SandboxOptions};

pub use sandgate_store::DEFAULT_ORG;
use sandgate_store::Store;
use serde_json::json;

use crate::config::{Cidr, Config, Server, egress_options};
use crate::plugins::Plugins;
use crate::recording::CallWriter;
use crate::telemetry::Collector;
use crate::tls::Certificate;

const DEFAULT_BODY_MB: u32 = 32;
pub const MAX_BODY_MB: u32 = 1024;
const DEFAULT_FILES_QUOTA_MB: u32 = 4096;

/// What stays the same for as long as the process runs.
pub struct ProcessResources {
    pub sandbox: Sandbox,
    /// None outside a server.
    pub(crate) collections: Option<Arc<Collections>>,
    listings: Listings,
    pub(crate) stdio: StdioServers,
    pub(crate) directory_root: PathBuf,
    own_address: Option<SocketAddr>,
    /// None outside a server.
    pub(crate) store: Option<Store>,
    /// None outside a server.
    pub(crate) recorded_calls: Option<Arc<CallWriter>>,
}

impl ProcessResources {
    pub fn for_server(data: &Path, address: SocketAddr) -> anyhow::Result<Self> {
        Self::new(Some(data), Some(address))
    }

    /// For commands that have no data directory. They use the user's cache folder.
    pub fn without_server() -> anyhow::Result<Self> {
        Self::new(user_cache().as_deref(), None)
    }

    pub fn new(data: Option<&Path>, own_address: Option<SocketAddr>) -> anyhow::Result<Self> {
        let chosen_cache =
            std::env::var_os("SANDGATE_CACHE_DIR").filter(|folder| !folder.is_empty());
        let cache_dir = chosen_cache
            .map(PathBuf::from)
            .or_else(|| Some(data?.join("cache")));
        Ok(Self {
            sandbox: Sandbox::new(SandboxOptions {
                cache_dir,
                compiler: Some(own_executable()?),
            })?,
            collections: None,
            listings: Listings::default(),
            stdio: StdioServers::new(own_executable()?),
            directory_root: data
                .unwrap_or(Path::new("sandgate-data"))
                .join("directories"),
            own_address,
            store: None,
            recorded_calls: None,
        })
    }
}

/// Sandgate's part of the user's cache folder.
pub fn user_cache() -> Option<PathBuf> {
    let caches = std::env::var_os("XDG_CACHE_HOME")
        .filter(|folder| !folder.is_empty())
        .map(PathBuf::from)
        .or_else(|| Some(std::env::home_dir()?.join(".cache")));
    Some(caches?.join("sandgate"))
}

/// On Linux, the running binary even after an upgrade has replaced its file.
fn own_executable() -> std::io::Result<PathBuf> {
    let running = Path::new("/proc/self/exe");
    if running.exists() {
        Ok(running.to_owned())
    } else {
        std::env::current_exe()
    }
}

/// One version of the configuration file, checked and ready to build on.
#[derive(Clone)]
pub struct Operator {
    pub config: Config,
    pub runtime: Runtime,
    pub plugins: InstalledPlugins,
    /// What `plugins` is made from.
    pub sources: Arc<Plugins>,
    pub embedder: Arc<Embedder>,
    /// The embedder, as callers use it.
    pub embeddings: Embeddings,
    pub max_body_bytes: usize,
    pub collector: Option<Arc<Collector>>,
    /// Set if this process serves HTTPS.
    pub certificate: Option<Arc<Certificate>>,
    /// Carried from each version to the next.
    pub issuer_states: Arc<IssuerStates>,
    pub(crate) recorded_calls: Option<Arc<CallWriter>>,
    /// Each with the organisations that it is open to.
    models: Vec<(Arc<Model>, Vec<String>)>,
    hook_key: Option<HookKey>,
    /// Shared by the copies that differ only in their plugins.
    file_identity: Arc<()>,
}

impl Operator {
    /// Open connections carry over from `previous` where the network settings are the same.
    pub fn new(
        resources: &ProcessResources,
        config: Config,
        plugins: &Plugins,
        previous: Option<&Self>,
    ) -> Result<Self, Problem> {
        plugins.lend_mcp_client(&resources.sandbox);
        let options = egress_options(&config.server);
        let same_network = previous.filter(|old| egress_options(&old.config.server) == options);
        let egress = match same_network {
            Some(previous) => previous.runtime.egress.clone(),
            None => {
                let egress = Egress::new(options).map_err(|error| Problem::new("server", error))?;
                resources
                    .own_address
                    .inspect(|address| egress.set_own_address(*address));
                egress
            }
        };
        let body_mb = config.server.max_body_mb.unwrap_or(DEFAULT_BODY_MB);
        if !(1..=MAX_BODY_MB).contains(&body_mb) {
            return Err(Problem::new(
                "server.maxBodyMb",
                format!("must be from 1 to {MAX_BODY_MB}"),
            ));
        }
        check_server(&config.server)?;
        let mut models = Vec::new();
        for (name, settings) in &config.models {
            let is_unknown = |other: &&String| !config.models.contains_key(*other);
            if let Some(unknown) = settings.fallbacks.iter().find(is_unknown) {
                let problem = format!("`{unknown}` is not among the `models`");
                return Err(Problem::new(format!("models.{name}.fallbacks"), problem));
            }
            let model = Model::new(name, settings, egress.clone(), Reach::Operator)
                .map_err(|problem| problem.under(&format!("models.{name}")))?;
            let (orgs, only_default) = (settings.orgs.clone(), vec![DEFAULT_ORG.to_owned()]);
            models.push((Arc::new(model), orgs.unwrap_or(only_default)));
        }
        // The default image model is the first in the file, and the table is in order of name.
        let written = config.written["models"].as_object();
        let place = |name: &str| written.and_then(|all| all.keys().position(|key| key == name));
        models.sort_by_cached_key(|(model, _)| model.makes_images().then(|| place(&model.name)));
        // A model that is loaded stays loaded.
        let unchanged = same_network.filter(|old| old.config.embedder == config.embedder);
        let (embedder, embeddings) = match unchanged {
            Some(previous) => (previous.embedder.clone(), previous.embeddings.clone()),
            None => (config.embedder.build(egress.clone())).map_err(|it| it.under("embedder"))?,
        };
        let collector = (config.server.traces.as_ref())
            .map(|settings| Collector::new(settings, egress.clone()).map(Arc::new))
            .transpose()
            .map_err(|problem| problem.under("server.traces"))?;
        // A command that does not listen may have no right to read the key.
        let tls = (config.server.tls.as_ref()).filter(|_| resources.own_address.is_some());
        let in_use = previous.and_then(|old| old.certificate.as_ref());
        let certificate = tls.map(|files| Certificate::open(files, in_use));
        let certificate = (certificate.transpose()).map_err(|it| it.under("server.tls"))?;
        let hook_key = config.hook_key.as_deref().map(HookKey::new).transpose()?;
        hook_key.iter().for_each(HookKey::warm);
        Ok(Self {
            runtime: Runtime {
                sandbox: resources.sandbox.clone(),
                egress,
                collections: resources.collections.clone(),
                listings: resources.listings.clone(),
                stdio: resources.stdio.clone(),
                max_timeout: config.server.max_tool_timeout(),
                directory_root: resources.directory_root.clone(),
                store: resources.store.clone(),
                files: file_serving(&config.server, resources.own_address),
            },
            plugins: install(&config, plugins)?,
            sources: Arc::new(plugins.clone()),
            embedder,
            embeddings,
            max_body_bytes: body_mb as usize * (1 << 20),
            collector,
            certificate,
            issuer_states: (previous.map(|old| old.issuer_states.clone())).unwrap_or_default(),
            recorded_calls: resources.recorded_calls.clone(),
            models,
            hook_key,
            file_identity: Arc::default(),
            config,
        })
    }

    pub fn with_plugins(&self, plugins: Plugins) -> Self {
        Self {
            plugins: InstalledPlugins::shared(plugins.installed(&self.config)),
            sources: Arc::new(plugins),
            ..self.clone()
        }
    }

    pub(crate) fn has_same_file(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.file_identity, &other.file_identity)
    }

    /// The ids of the plugins that differ from those of `earlier`, which has the same file.
    pub(crate) fn plugins_changed_since(&self, earlier: &Self) -> BTreeSet<String> {
        let (new, old) = (&self.sources, &earlier.sources);
        let digest = |operator: &Self, id: &str| {
            let installed = operator.plugins.get(id);
            installed.map(|it| it.plugin.digest().to_owned())
        };
        let differs = |id: &&String| {
            new.stored.get(*id) != old.stored.get(*id) || digest(self, id) != digest(earlier, id)
        };
        let ids = new.stored.keys().chain(old.stored.keys());
        ids.filter(differs).cloned().collect()
    }

    /// The configuration file, if it describes this organisation.
    pub fn file_for(&self, org: &str) -> Option<&Config> {
        (org == DEFAULT_ORG).then_some(&self.config)
    }

    /// What an organisation has before anything is set through the API.
    pub fn catalogue(&self, org: &str) -> Catalogue {
        let file = self.file_for(org);
        let tools = file.into_iter().flat_map(|file| &file.tools);
        let tools = tools.map(|(id, config)| {
            let setting = ToolSetting {
                plugin: id.clone(),
                config: config.clone().into(),
                source: Source::File,
            };
            (id.clone(), setting)
        });
        let http_tools = (file.into_iter().flat_map(|file| &file.http_tools))
            .map(|tool| (tool.name.clone(), setting(json!(tool), Source::File)));
        let models = self
            .models
            .iter()
            .filter(|(_, orgs)| orgs.iter().any(|open_to| open_to == org || open_to == "*"));
        let ranges = |ranges: &[Cidr]| ranges.iter().map(|range| range.0).collect();
        Catalogue {
            org: org.into(),
            runtime: self.runtime.clone(),
            plugins: self.plugins.clone(),
            canaries: Default::default(),
            tools: tools.chain(http_tools).collect(),
            skills: Skills::default(),
            models: models.map(|(model, _)| model.clone()).collect(),
            hook_key: self.hook_key.clone().filter(|_| file.is_some()),
            allow_private: ranges(&self.config.server.allow_private),
            fetch_allow_private: ranges(&self.config.server.fetch_allow_private),
            recorded: Default::default(),
            bound_tools: Default::default(),
        }
    }
}

fn check_server(server: &Server) -> Result<(), Problem> {
    if let Some(url) = &server.public_url
        && (!matches!(url.scheme(), "http" | "https")
            || !url[url::Position::AfterPath..].is_empty())
    {
        let why = "must be an http:// or https:// URL with no query or fragment";
        return Err(Problem::new("server.publicUrl", why));
    }
    if !(MAX_TIMEOUT..=LONGEST_TIMEOUT).contains(&server.max_tool_timeout()) {
        let (least, most) = (MAX_TIMEOUT.as_millis(), LONGEST_TIMEOUT.as_millis());
        let why = format!("must be from {least} to {most}");
        return Err(Problem::new("server.maxToolTimeoutMs", why));
    }
    server.check_client_timeout()
}

fn file_serving(server: &Server, own_address: Option<SocketAddr>) -> FileServing {
    let public = (server.public_url.as_ref())
        .map(|url| url[..url::Position::AfterPath].trim_end_matches('/').into());
    let own = own_address.map(|mut address| {
        if address.ip().is_unspecified() {
            address.set_ip(Ipv4Addr::LOCALHOST.into());
        }
        format!("{}://{address}", server.scheme()).into()
    });
    FileServing {
        base_url: public.or(own),
        quota_mb: server.files_quota_mb.unwrap_or(DEFAULT_FILES_QUOTA_MB),
    }
}

fn install(config: &Config, plugins: &Plugins) -> Result<InstalledPlugins, Problem> {
    for (id, settings) in &config.plugins {
        let checked = (settings.limits).validate_under(config.server.max_tool_timeout());
        checked.map_err(|error| Problem::from(error).under(&format!("plugins.{id}")))?;
    }
    Ok(InstalledPlugins::shared(plugins.installed(config)))
}
