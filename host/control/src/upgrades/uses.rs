//! Where plugins are named and configured, whether or not that works at present.

use std::collections::{HashMap, HashSet};
use std::fmt;
use std::sync::Arc;

use sandgate_gateway::config::{Parameters, Source, expand};
use sandgate_sandbox::Plugin;
use sandgate_store::{DEFAULT_ORG, Document};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::config::Config;
use crate::plugins::LoadedPlugin;
use crate::stored::{StoredOrg, ToolState};

/// All the settings that a change to a plugin can touch.
pub struct AllSettings<'a> {
    pub config: &'a Config,
    pub orgs: Vec<Arc<StoredOrg>>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum PluginRole {
    Tool,
    Stage,
    Worker,
}

pub struct PluginUse {
    pub org: Arc<StoredOrg>,
    /// `None` for a tool's settings in the catalogue.
    pub gateway: Option<String>,
    pub role: PluginRole,
    /// `None` where a gateway uses a tool with the catalogue's configuration as it is.
    pub config: Option<Value>,
    pub source: Source,
    pub enabled: bool,
}

impl PluginRole {
    pub const ALL: [Self; 3] = [Self::Tool, Self::Stage, Self::Worker];

    pub fn is_exported_by(self, plugin: &Plugin) -> bool {
        match self {
            Self::Tool => plugin.is_tool(),
            Self::Stage => plugin.is_stage(),
            Self::Worker => plugin.is_worker(),
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Tool => "tool",
            Self::Stage => "stage",
            Self::Worker => "worker",
        }
    }
}

impl fmt::Display for PluginUse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.gateway {
            Some(name) => write!(f, "the gateway `{name}`")?,
            None => f.write_str("the tool's settings")?,
        }
        match (self.source, &self.org.org) {
            (Source::File, _) => f.write_str(" in the configuration file"),
            (_, org) if org.id == DEFAULT_ORG => Ok(()),
            (_, org) => write!(f, " of `{}` ({})", org.name, org.id),
        }
    }
}

impl AllSettings<'_> {
    /// The organisations in which the plugin's id refers to this plugin.
    pub fn orgs_of<'a>(
        &'a self,
        loaded: &'a LoadedPlugin,
    ) -> impl Iterator<Item = &'a Arc<StoredOrg>> {
        self.orgs.iter().filter(
            |org| match org.catalogue.plugins.contains_key(loaded.id()) {
                true => org.org.id == loaded.record.owner,
                false => loaded.is_operators(),
            },
        )
    }

    pub fn uses_of(&self, loaded: &LoadedPlugin) -> Vec<PluginUse> {
        let in_org = |org| PluginUse::of_plugin(org, self.config, loaded.id());
        self.orgs_of(loaded).flat_map(in_org).collect()
    }
}

/// Whether any text in it starts with the id, as `ID` and `ID/TOOL` do.
fn may_name(value: &Value, id: &str) -> bool {
    match value {
        Value::String(text) => text.starts_with(id),
        Value::Array(items) => items.iter().any(|it| may_name(it, id)),
        Value::Object(fields) => fields.values().any(|it| may_name(it, id)),
        _ => false,
    }
}

impl PluginUse {
    /// The uses of one plugin. Most organisations have none, and that is found without parsing.
    pub fn of_plugin(org: &Arc<StoredOrg>, file: &Config, id: &str) -> Vec<Self> {
        let may_use = org.org.id == DEFAULT_ORG
            || org.catalogue.tools.iter().any(|tool| tool.id == id)
            || org.gateways.iter().any(|it| may_name(&it.body, id));
        let uses = may_use.then(|| Self::in_org(org, file).remove(id));
        uses.flatten().unwrap_or_default()
    }

    /// By the plugin's id. Other parameters than those read here name only built-in plugins.
    pub fn in_org(org: &Arc<StoredOrg>, file: &Config) -> HashMap<String, Vec<Self>> {
        let file = Some(file).filter(|_| org.org.id == DEFAULT_ORG);
        let mut uses = HashMap::<_, Vec<_>>::new();
        let mut add = |id: &str, found| uses.entry(id.to_owned()).or_default().push(found);
        let found = |gateway: Option<&String>, role, config, source| Self {
            org: org.clone(),
            gateway: gateway.cloned(),
            role,
            config,
            source,
            enabled: true,
        };
        for (id, config) in file.iter().flat_map(|file| &file.tools) {
            let config = Some(json!(config));
            add(id, found(None, PluginRole::Tool, config, Source::File));
        }
        for Document { id, .. } in &org.catalogue.tools {
            let ToolState { enabled, config } = org.tool(id).unwrap_or_default();
            let found = found(None, PluginRole::Tool, Some(config.into()), Source::Api);
            add(id, Self { enabled, ..found });
        }
        let in_file = file.iter().flat_map(|file| &file.http_tools);
        let stored = org.catalogue.http_tools.iter().map(|tool| &tool.id);
        let http_tools: HashSet<_> = in_file.map(|tool| &tool.name).chain(stored).collect();
        let in_file = file.iter().flat_map(|file| &file.gateways);
        let in_file = in_file.map(|it| (&it.name, it.parameters.clone(), Source::File));
        let stored = org.gateways.iter().filter_map(|document| {
            let parameters = Parameters::deserialize(&document.body).ok()?;
            Some((&document.name, parameters, Source::Api))
        });
        for (name, parameters, source) in in_file.chain(stored) {
            for (_, tool) in expand::catalogue_tools(&parameters) {
                let id = &tool.id;
                if http_tools.contains(id) {
                    continue;
                }
                let in_file = file.and_then(|file| file.tools.get(id)).cloned();
                let stored = org.tool(id).filter(|tool| tool.enabled);
                let shared = in_file.or(stored.map(|tool| tool.config));
                // The file enables a tool by naming it, with no settings.
                let is_bare = source == Source::File && shared.is_none();
                let config = (is_bare || !tool.config.is_empty())
                    .then(|| tool.applied_to(shared.unwrap_or_default().into()));
                add(id, found(Some(name), PluginRole::Tool, config, source));
            }
            for (role, list) in [
                (PluginRole::Stage, parameters.stages),
                (PluginRole::Worker, parameters.workers),
            ] {
                for used in list {
                    let config = Some(used.config.clone().unwrap_or_default());
                    add(&used.id, found(Some(name), role, config, source));
                }
            }
        }
        uses
    }

    /// The first few, as a phrase.
    pub fn name_all<'a>(uses: impl IntoIterator<Item = &'a Self>) -> Option<String> {
        const MOST: usize = 20;
        let mut names: Vec<_> = uses.into_iter().map(Self::to_string).collect();
        names.dedup();
        if names.len() > MOST {
            let more = names.split_off(MOST).len();
            names.push(format!("and {more} more"));
        }
        (!names.is_empty()).then(|| names.join(", "))
    }
}
