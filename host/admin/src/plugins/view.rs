//! A plugin as the API shows it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use sandgate_control::config::Config;
use sandgate_control::plugins::{LoadedPlugin, VersionDetails, grants};
use sandgate_control::snapshot::Snapshot;
use sandgate_control::tenant::Tenant;
use sandgate_control::upgrades::{Obstacle, PluginRole, PluginUse};
use sandgate_gateway::config::Installed;
use sandgate_sandbox::{Capabilities, LimitSettings, Plugin, PublicKey};
use sandgate_store::PluginVersion;
use sandgate_store::canaries::Phase;
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::Value;

use super::canary::CanaryView;
use super::tool_changes::ToolChanges;
use crate::table::{AdminCall, AdminError, Result, etag};

/// `file`, `reference`, `grants`, `limits`, `pending`, `canary` and `versions` are shown to its owner and the operator.
#[derive(Default, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "Plugin")]
pub struct View {
    id: String,
    /// `built-in`, `operator`, or the organisation's id.
    pub owner: String,
    /// `built-in`, `folder`, `configuration` or `api`.
    source: &'static str,
    /// Its name in the plugins folder.
    file: Option<String>,
    /// `serving`, `needs-grant`, `upgrade-waiting`, `canary` and `rolled-back` all serve. `file-missing`, `reference-missing`,
    /// `untrusted`, `suspended` (the organisation may no longer have plugins) and `damaged` do not.
    status: &'static str,
    #[serde(flatten)]
    release: Release,
    grants: Option<Capabilities>,
    limits: Option<LimitSettings>,
    /// How many of its latest calls are kept for each organisation that agrees to it.
    record: u32,
    /// The names of this organisation's gateways that use it.
    used_by: BTreeSet<String>,
    /// An upgrade that does not serve yet, or only as a canary.
    pub pending: Option<Pending>,
    /// Set if `pending` was installed as a canary.
    pub canary: Option<CanaryView>,
    /// In the reply to an install, a grant, an update or a roll back: what it did to the tools.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tool_changes: Option<ToolChanges>,
    /// Newest first.
    versions: Vec<Version>,
    /// Changes with each edit. Send it as `If-Match`, so that an edit fails if there has been another.
    etag: String,
}

pub fn plugin_etag(loaded: Option<&LoadedPlugin>) -> String {
    let state = loaded.map(|it| &it.record.state);
    etag(&state.map(|it| {
        (
            it.active, it.pending, &it.canary, &it.grants, &it.limits, it.record,
        )
    }))
}

/// What one version says of itself.
#[derive(Default, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct Release {
    version: String,
    description: String,
    /// The SHA-256 of its file.
    digest: String,
    /// Who signed it.
    publisher: Option<Publisher>,
    /// Where it was pulled from, pinned by digest.
    reference: Option<String>,
    /// `tool`, `stage` and `worker`.
    kinds: Vec<&'static str>,
    /// What it asks for, in the form of a grant.
    capabilities: Capabilities,
    /// The same in words.
    asks: Vec<Ask>,
    /// Where each secret is sent, in words.
    secrets: Vec<String>,
    config_schema: Option<Value>,
    /// The files that it needs, in words. Null if it takes none.
    needs_files: Option<String>,
}

#[derive(Serialize, JsonSchema)]
struct Publisher {
    /// The operator's name for a trusted one. For any other, only the key holder's claim.
    name: String,
    key: PublicKey,
    /// Whether the key is among the configuration file's `publishers`.
    trusted: bool,
}

#[derive(Serialize, JsonSchema)]
struct Ask {
    text: String,
    granted: bool,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "PendingUpgrade")]
pub struct Pending {
    #[serde(flatten)]
    release: Release,
    /// What it waits for. For a canary that runs, what keeps it from some gateways.
    reasons: Vec<String>,
    /// What it would do to the tools. Left out of lists.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tool_changes: Option<ToolChanges>,
    #[serde(skip)]
    pub plugin: Arc<Plugin>,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "PluginVersion")]
struct Version {
    number: i64,
    version: String,
    /// `active`, `pending`, `canary` or `kept`.
    state: &'static str,
    digest: String,
    publisher: Option<Publisher>,
    reference: Option<String>,
    size: i64,
    created_at: String,
}

impl Publisher {
    fn of(signer: &sandgate_sandbox::Publisher, config: &Config) -> Self {
        let known = config.publisher_of(&signer.key);
        Self {
            name: known.unwrap_or(&signer.name).to_owned(),
            key: signer.key,
            trusted: known.is_some(),
        }
    }
}

impl Release {
    fn of(plugin: &Plugin, granted: &Capabilities, trust: &Config) -> Self {
        let manifest = plugin.manifest();
        let asked = grants::each(&manifest.capabilities);
        let ask = |one| Ask {
            text: grants::words(one),
            granted: grants::covers(granted, one),
        };
        let roles = PluginRole::ALL
            .into_iter()
            .filter(|role| role.is_exported_by(plugin));
        Self {
            version: manifest.version.clone(),
            description: manifest.description.clone(),
            digest: plugin.digest().to_owned(),
            publisher: plugin.publisher().map(|it| Publisher::of(it, trust)),
            reference: None,
            kinds: roles.map(PluginRole::name).collect(),
            capabilities: manifest.capabilities.clone(),
            asks: asked.iter().map(ask).collect(),
            secrets: manifest.secrets.iter().map(grants::secret_words).collect(),
            config_schema: manifest.config.clone(),
            needs_files: manifest.files.as_ref().map(|files| {
                let text = format!(
                    "It needs {}. {}",
                    files.needs.join(" and "),
                    files.description
                );
                text.trim_end().to_owned()
            }),
        }
    }

    fn withheld(&self) -> impl Iterator<Item = &str> {
        self.asks
            .iter()
            .filter(|ask| !ask.granted)
            .map(|ask| ask.text.as_str())
    }
}

impl Version {
    fn of(version: &PluginVersion, loaded: &LoadedPlugin, config: &Config) -> Self {
        let details = VersionDetails::of(version);
        Self {
            number: version.number,
            version: details.version,
            publisher: details.publisher.map(|it| Publisher::of(&it, config)),
            reference: details.origin.reference,
            state: match Some(version.number) {
                number if number == loaded.record.state.active => "active",
                number if number == loaded.record.state.pending => {
                    match loaded.record.state.canary_phase() {
                        Some(Phase::Running) => "canary",
                        _ => "pending",
                    }
                }
                _ => "kept",
            },
            digest: version.digest.clone(),
            size: version.size,
            created_at: version.created_at.to_string(),
        }
    }
}

fn reasons(obstacles: Vec<Obstacle>, canary: Option<Phase>) -> Vec<String> {
    match canary {
        Some(Phase::RolledBack) => Vec::new(),
        None | Some(Phase::Waiting) if obstacles.is_empty() => {
            vec!["nothing holds it up any more, so a grant lets it serve".to_owned()]
        }
        _ => obstacles.into_iter().map(|it| it.text).collect(),
    }
}

impl View {
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let withheld = self.release.withheld().collect::<Vec<_>>().join(", ");
        let withheld =
            (!withheld.is_empty()).then(|| format!("It runs without a grant for {withheld}"));
        let what = match self.canary.as_ref().map(|canary| canary.state) {
            Some(Phase::Running) => "The canary does not serve everywhere",
            _ => "The upgrade is waiting",
        };
        let pending = self.pending.as_ref().filter(|it| !it.reasons.is_empty());
        let waiting = pending.map(|pending| format!("{what}: {}", pending.reasons.join("; ")));
        waiting.into_iter().chain(withheld)
    }
}

/// The plugins as one caller sees them at one moment.
pub struct Viewer {
    snapshot: Arc<Snapshot>,
    tenant: Arc<Tenant>,
    is_operator: bool,
    used_by: BTreeMap<String, BTreeSet<String>>,
}

impl Viewer {
    pub fn new(call: &AdminCall) -> Result<Self> {
        let snapshot = call.app.snapshot.load_full();
        let tenant = snapshot.tenant(&call.org).cloned();
        let tenant = tenant.ok_or_else(|| AdminError::not_found("organisation"))?;
        let mut used_by = BTreeMap::<_, BTreeSet<_>>::new();
        for (id, uses) in PluginUse::in_org(&tenant.stored, &tenant.operator.config) {
            let gateways = uses.into_iter().filter_map(|used| used.gateway);
            used_by.insert(id, gateways.collect());
        }
        // Parameters such as `mcpSources` use a plugin without naming it.
        for entry in &tenant.organisation.gateways {
            for binding in entry.gateway.iter().flat_map(|gateway| gateway.bindings()) {
                let names = used_by.entry(binding.plugin().id().to_owned()).or_default();
                names.insert(entry.name.clone());
            }
        }
        Ok(Self {
            snapshot,
            tenant,
            is_operator: call.is_operator(),
            used_by,
        })
    }

    pub fn ids(&self) -> BTreeSet<&str> {
        let own = self.tenant.stored.catalogue.plugins.keys();
        let shared = &self.tenant.operator.sources;
        let stored = shared.stored.keys().filter(|_| self.is_operator);
        let all = self.tenant.catalogue().plugins.keys();
        all.chain(own).chain(stored).map(String::as_str).collect()
    }

    pub fn find(&self, id: &str) -> Result<View> {
        let view = self.ids().contains(id).then(|| self.view(id));
        view.ok_or_else(|| AdminError::not_found("plugin"))
    }

    pub fn view(&self, id: &str) -> View {
        let (shared, settings) = (&self.tenant.operator.sources, self.snapshot.all_settings());
        let config = settings.config;
        let own = self.tenant.stored.catalogue.plugins.get(id);
        let stored = shared.stored.get(id);
        let loaded = own.or(stored.filter(|_| !shared.fixed.contains_key(id)));
        let serving = self.tenant.catalogue().plugins.get(id);
        let mut view = View {
            id: id.to_owned(),
            owner: own.map_or("operator", |_| self.tenant.id()).to_owned(),
            source: match loaded {
                None => "built-in",
                Some(loaded) if loaded.file().is_some() => "folder",
                Some(loaded) if loaded.declared().is_some() => "configuration",
                Some(_) => "api",
            },
            record: loaded.map_or(0, |it| it.record.state.record),
            used_by: self.used_by.get(id).cloned().unwrap_or_default(),
            ..View::default()
        };
        let sees_details = self.is_operator || own.is_some();
        view.etag = plugin_etag(loaded.filter(|_| sees_details));
        let installed = serving.cloned().or_else(|| settings.installed(loaded?));
        if let Some(it) = &installed {
            view.release = Release::of(&it.plugin, &it.grants, config);
            view.owner = it.owner.clone();
            view.grants = sees_details.then(|| it.grants.clone());
            view.limits = sees_details.then_some(it.limits);
        }
        if let Some(loaded) = loaded.filter(|_| sees_details) {
            let state = &loaded.record.state;
            let granted = view.grants.clone().unwrap_or_default();
            view.file = loaded
                .file()
                .map(|first| shared.files.get(id).cloned().unwrap_or(first));
            let versions = loaded.record.versions.iter().rev();
            view.versions = versions.map(|it| Version::of(it, loaded, config)).collect();
            view.release.reference = loaded.reference_of(state.active);
            view.canary = state.canary.as_ref().map(CanaryView::of);
            view.pending = loaded.pending.as_ref().map(|plugin| Pending {
                release: Release {
                    reference: loaded.reference_of(state.pending),
                    ..Release::of(plugin, &granted, config)
                },
                reasons: reasons(settings.pending_obstacles(loaded), state.canary_phase()),
                tool_changes: None,
                plugin: plugin.clone(),
            });
        }
        let is_distrusted = |it: &Installed| config.check_trust(&it.plugin).is_err();
        let canary = view.canary.as_ref().map(|canary| canary.state);
        view.status = match serving {
            None if installed.is_none() => "damaged",
            None if installed.as_ref().is_some_and(is_distrusted) => "untrusted",
            None if own.is_some() => "suspended",
            None if view.source == "configuration" => "reference-missing",
            None => "file-missing",
            Some(_) if canary == Some(Phase::Running) => "canary",
            Some(_) if canary == Some(Phase::RolledBack) => "rolled-back",
            Some(_) if view.pending.is_some() => "upgrade-waiting",
            Some(_) if view.release.withheld().next().is_some() => "needs-grant",
            Some(_) => "serving",
        };
        view
    }
}
