//! A plugin with an organisation, a configuration, grants and limits.

mod server;

use std::fmt;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use sandgate_egress::{Network, Outbound, OutboundSpec, Outlet, Reach, ToolData};
use serde_json::Value;

pub(crate) use self::server::{McpServer, Start};
use crate::budget::SlotKind;
use crate::capture::CallSink;
use crate::guest::{Environment, Mount, SharedState, SuppliedFiles};
use crate::limits::Limits;
use crate::load::Compiled;
use crate::replay::Recordings;
use crate::variables::{self, Variables};
use crate::{Capabilities, ConfigError, Fault, Hook, LimitSettings, Plugin, Sandbox, Scope};

pub struct BindingSpec {
    pub plugin: Arc<Plugin>,
    /// `built-in`, `operator` or an organisation's id. State belongs to the owner and the plugin's
    /// id together, as any plugin can call itself by any id.
    pub owner: String,
    /// Whose calls these are.
    pub org: String,
    /// With its real secrets. Null counts as `{}`.
    pub config: Value,
    /// The plugin has what both these and its manifest name. For a built-in, pass the manifest's.
    pub grants: Capabilities,
    pub limits: LimitSettings,
    pub network: Network,
    /// Holds the granted directories that have no `path` of their own.
    pub directory_root: PathBuf,
}

/// What gets called. Immutable, and cheap to clone.
#[derive(Clone)]
pub struct Binding(pub(crate) Arc<BindingInner>);

pub(crate) struct BindingInner {
    pub sandbox: Sandbox,
    pub plugin: Arc<Plugin>,
    pub environment: Arc<Environment>,
    pub slot_kind: SlotKind,
    pub recordings: Recordings,
    pub recorded: Option<Recorded>,
    pub server: Option<McpServer>,
    hooks: Vec<Hook>,
}

pub(crate) enum Purpose {
    Serve,
    /// It serves, and its calls are recorded.
    Record(Arc<dyn CallSink>),
    /// It calls a component that serves MCP, and keeps its log and its state under that one's key.
    ClientOf(Arc<Environment>),
    /// Its configuration is masked already, and it sends no request.
    Replay {
        checks_hosts: bool,
    },
}

pub(crate) struct Recorded {
    pub sink: Arc<dyn CallSink>,
    /// Masked, and without the defaults, which another version may set otherwise.
    pub config: String,
}

impl Binding {
    /// Checks the configuration and the limits. It compiles nothing.
    pub fn new(sandbox: &Sandbox, spec: BindingSpec) -> Result<Self, ConfigError> {
        Self::for_account(sandbox, spec, None, None)
    }

    /// The same, with state that only the plugin's bindings for this account share. With a
    /// `sink`, its calls are recorded.
    pub fn for_account(
        sandbox: &Sandbox,
        spec: BindingSpec,
        account: Option<&str>,
        sink: Option<Arc<dyn CallSink>>,
    ) -> Result<Self, ConfigError> {
        spec.plugin.check_config(&spec.config)?;
        let purpose = sink.map_or(Purpose::Serve, Purpose::Record);
        Self::build(sandbox, spec, account, purpose)
    }

    /// For looking at a plugin that nobody has configured yet.
    pub fn with_unchecked_config(
        sandbox: &Sandbox,
        spec: BindingSpec,
    ) -> Result<Self, ConfigError> {
        Self::build(sandbox, spec, None, Purpose::Serve)
    }

    pub(crate) fn build(
        sandbox: &Sandbox,
        mut spec: BindingSpec,
        account: Option<&str>,
        purpose: Purpose,
    ) -> Result<Self, ConfigError> {
        if spec.config.is_null() {
            spec.config = Value::Object(serde_json::Map::new());
        }
        spec.limits.validate()?;
        let shared = sandbox.0.shared.clone();
        let id = identify(&shared, &spec, account);

        let (plugin, grants) = (spec.plugin, spec.grants);
        let manifest = plugin.manifest();
        let wanted = &manifest.capabilities;
        manifest.fill_secret_conditions(&mut spec.config);
        let serves = plugin.source.transport.map(|it| (it, spec.network.clone()));
        let (is_replay, has_hosts, plugin_key) = match &purpose {
            Purpose::Serve | Purpose::Record(_) => (false, true, None),
            Purpose::ClientOf(it) => (it.is_replay, true, Some(it.plugin_key.clone())),
            Purpose::Replay { checks_hosts } => (true, *checks_hosts, None),
        };
        let outbound = Outbound::new(OutboundSpec {
            wanted: if has_hosts { &wanted.hosts[..] } else { &[] },
            granted: if has_hosts { &grants.hosts[..] } else { &[] },
            secrets: if is_replay {
                &[]
            } else {
                &manifest.secrets[..]
            },
            signing: wanted.signing && grants.signing,
            config: &spec.config,
            network: spec.network,
        })?;
        let hooks = manifest.hooks_for(&spec.config);
        if !is_replay {
            plugin.mask_secrets(&mut spec.config);
            outbound.mask_urls(&mut spec.config);
        }
        let recorded = match purpose {
            Purpose::Record(sink) => Some(Recorded {
                sink,
                config: spec.config.to_string(),
            }),
            _ => None,
        };
        manifest.fill_defaults(&mut spec.config)?;
        let variables = match plugin.source.has_variables {
            true => variables::of(&spec.config)?,
            false => Variables::new(),
        };

        let access = wanted.access().min(grants.access());
        let directory = grants.directory.as_ref().zip(access);
        let root = &spec.directory_root;
        let names = [spec.owner.as_str(), plugin.id(), spec.org.as_str()];
        let mount = directory.map(|(grant, access)| {
            Mount::new(&shared.quotas, grant, access, root, names).of_account(account)
        });
        let files = (manifest.files.as_ref())
            .map(|files| SuppliedFiles::new(files, &spec.config, mount.as_ref(), root, names));
        let waits = (wanted.models && grants.models) || (wanted.collections && grants.collections);
        let environment = Arc::new(Environment {
            shared,
            source: plugin.source.clone(),
            id,
            org: spec.org.into(),
            plugin_key: plugin_key
                .unwrap_or_else(|| format!("{}/{}", spec.owner, plugin.id()).into()),
            account: account.map(str::to_owned),
            masked_config: spec.config.to_string(),
            variables,
            grants,
            limits: Limits::resolve(&spec.limits, &manifest.limits, plugin.is_built_in()),
            outbound,
            mount,
            files,
            cache_space: OnceLock::new(),
            is_replay,
        });
        let server = serves.map(|(transport, network)| {
            McpServer::new(sandbox, &environment, transport, &spec.config, network)
        });
        Ok(Self(Arc::new(BindingInner {
            server: server.transpose()?,
            sandbox: sandbox.clone(),
            plugin,
            slot_kind: if waits {
                SlotKind::Waiting
            } else {
                SlotKind::Call
            },
            recordings: Recordings::new(environment.masked_config.len()),
            environment,
            recorded,
            hooks,
        })))
    }

    pub fn plugin(&self) -> &Arc<Plugin> {
        &self.0.plugin
    }

    /// What the operator has granted. The plugin has what its manifest also asks for.
    pub fn grants(&self) -> &Capabilities {
        &self.0.environment.grants
    }

    /// Everywhere that its requests can go.
    pub fn outlets(&self, data: ToolData<'_>) -> Vec<Outlet> {
        self.0.environment.outbound.outlets(data)
    }

    /// Whether a capability is both asked for and granted.
    pub fn may(&self, capability: fn(&Capabilities) -> bool) -> bool {
        capability(&self.plugin().manifest().capabilities) && capability(self.grants())
    }

    /// The files that its manifest needs under this configuration, and that this node lacks.
    pub fn missing_files(&self) -> Vec<&str> {
        let files = self.0.environment.files.as_ref();
        files.map(SuppliedFiles::missing).unwrap_or_default()
    }

    /// Whether the plugin has this hook, and the configuration leaves it on.
    pub fn has_hook(&self, hook: Hook) -> bool {
        self.0.hooks.contains(&hook)
    }

    /// Equal for two bindings of one sandbox if they run the same code for the same organisation,
    /// with the same configuration, secrets, grants, limits and reach.
    pub fn id(&self) -> &str {
        &self.0.environment.id
    }

    /// Whether a secret is filled from the call context, so that callers must not share listings.
    pub fn varies_by_caller(&self) -> bool {
        self.0.environment.outbound.varies_by_caller()
    }

    /// Whether its requests carry each user's own token.
    pub fn acts_as_user(&self) -> bool {
        !self.outbound().user_clients().is_empty()
    }

    pub fn outbound(&self) -> &Outbound {
        &self.0.environment.outbound
    }

    /// Whether the caller's metadata of this name is sent as a credential.
    pub fn takes_credential_from(&self, metadata: &str) -> bool {
        self.0.environment.outbound.takes_credential_from(metadata)
    }

    /// The id, made to differ between callers for whom different values are filled in.
    pub fn id_for(&self, scope: &Scope) -> String {
        self.0.environment.id_for(scope)
    }

    pub(crate) fn limits(&self) -> &Limits {
        &self.0.environment.limits
    }

    pub(crate) async fn compiled(&self) -> Result<&Arc<Compiled>, Fault> {
        let compiled = self.0.sandbox.compiled(&self.0.plugin).await;
        compiled.map_err(Fault::Load)
    }
}

impl fmt::Debug for Binding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let environment = &self.0.environment;
        write!(
            f,
            "Binding({} for {})",
            environment.plugin_key, environment.org
        )
    }
}

fn identify(shared: &SharedState, spec: &BindingSpec, account: Option<&str>) -> String {
    let network = &spec.network;
    let reaches = [
        &network.granted,
        &network.configured,
        &network.learned,
        &network.model_chosen,
    ];
    let reaches = reaches.map(|reach| match reach {
        Reach::Operator => None,
        Reach::Public(ranges) => Some(ranges),
    });
    let plugin = (&spec.owner, spec.plugin.id(), spec.plugin.digest(), account);
    let settings = (spec.config.to_string(), &spec.grants, &network.hook_key);
    let routes = (reaches, network.egress.program_id());
    shared.salted((&spec.org, plugin, settings, spec.limits, routes))
}
