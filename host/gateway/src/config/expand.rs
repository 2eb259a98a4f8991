//! The one table that turns gateway parameters into plugin bindings.
//! Nothing else in the host knows a plugin by its id.

pub mod callbacks;
pub mod http_tools;
pub mod images;
mod mcp;
mod multimodal;
pub mod pipeline;
pub mod retrieval;
mod rules;
pub mod skills;
pub mod tool_search;

pub use mcp::{McpSource, PLUGIN as MCP_CLIENT, mcp_source};
use sandgate_egress::StdioCommand;
use sandgate_sandbox::{Capabilities, Plugin};
use serde_json::{Value, json};

use self::skills::Skills;
use super::{Parameters, PluginEntry, Problem, ToolEntry, tool_entry};
use crate::tools::ToolKind;

/// Where `stages` run unless they say otherwise.
const GATEWAY_STAGES: i32 = 400;

const BUILTIN_FLAGS: [(&str, &str); 4] = [
    ("WebSearch", "web_search"),
    ("OpenUrl", "fetch_url"),
    ("Code", "evaluate_code"),
    ("ImageGeneration", images::TOOL),
];

/// A plugin that a gateway needs, and how it is configured.
#[derive(Clone, Default)]
pub struct PlannedBinding {
    /// The parameter that asked for it, which errors name.
    pub field: String,
    pub plugin: String,
    pub config: Value,
    /// The name of a tool source, and the prefix for any of its tools whose name is taken.
    pub label: String,
    pub fail_open: bool,
    pub position: i32,
    /// Whether it is a guard. A guarded gateway refuses messages that are ambiguous.
    pub guards: bool,
    /// For a stage: the request field without which it does not run.
    pub only_with: Option<&'static str>,
    /// The start of the error that a model gets when one of its tools times out or crashes.
    pub failure: Option<&'static str>,
    /// The program that gets the plugin's requests, in place of the network.
    pub command: Option<StdioCommand>,
}

impl PlannedBinding {
    pub fn new(field: impl Into<String>, plugin: &str, config: Value) -> Self {
        Self {
            field: field.into(),
            plugin: plugin.to_owned(),
            label: plugin.to_owned(),
            config,
            ..Self::default()
        }
    }

    /// Identifies a tool source within its gateway, even after it is reordered or its secrets change.
    pub(super) fn description(&self) -> String {
        let text = |field: &str| self.config[field].as_str().unwrap_or_default().trim();
        let address = text("url").split('?').next().unwrap_or_default();
        format!("{}\0{}\0{address}", self.plugin, text("name"))
    }

    fn listed(field: String, entry: &PluginEntry) -> Self {
        let config = entry.config.clone().unwrap_or_else(|| json!({}));
        Self {
            fail_open: entry.fail_open,
            position: entry.position.unwrap_or(GATEWAY_STAGES),
            guards: true,
            ..Self::new(field, &entry.id, config)
        }
    }
}

/// Whether a binding is given the organisation's hook key. Whoever gets its nonce can replay it to
/// the organisation's functions, so servers that are often someone else's get it only on request.
pub(super) fn gets_nonce(plugin: &str, config: &Value) -> bool {
    !matches!(plugin, "mcp" | "remote_instructions") || config["sendNonce"] == true
}

/// A function that is written in the settings has one URL, so it needs no grant for others.
pub(super) fn needed_grants(plugin: &Plugin, config: &Value, all: &Capabilities) -> Capabilities {
    let mut grants = all.clone();
    if kind_of(plugin) == ToolKind::Function && config["url"].is_null() {
        grants.hosts.retain(|host| !host.is_listed());
    }
    grants
}

/// Any plugin can call itself by any id, so only a built-in is known by its own.
pub(super) fn kind_of(plugin: &Plugin) -> ToolKind {
    match plugin.id() {
        _ if !plugin.is_built_in() => ToolKind::Other,
        "web_search" | "fetch_url" => ToolKind::Web,
        http_tools::PLUGIN => ToolKind::HttpApi,
        "mcp" => ToolKind::Mcp,
        "protocol_functions" => ToolKind::Function,
        "retrieval" => ToolKind::Collection,
        "skills" | "remote_instructions" | images::TOOL => ToolKind::Local,
        _ => ToolKind::Other,
    }
}

/// The catalogue id that a flag in a request's `builtin_tools` stands for.
pub fn builtin_flag(flag: &str) -> Option<&'static str> {
    let found = BUILTIN_FLAGS
        .iter()
        .find(|(name, id)| name.eq_ignore_ascii_case(flag) || *id == flag);
    found.map(|(_, id)| *id)
}

/// The catalogue tools that a gateway names by their ids, each with the first parameter that does.
pub fn catalogue_tools(parameters: &Parameters) -> impl Iterator<Item = (String, ToolEntry)> {
    let (tools, _) = tool_entry::joined(&parameters.enabled_tool_ids);
    tools.into_iter().filter(|(_, tool)| !tool.is_pattern())
}

/// The tool sources other than the catalogue, in the order in which they claim names.
pub fn tool_sources(parameters: &Parameters) -> Result<Vec<PlannedBinding>, Problem> {
    let mut sources = callbacks::function_sources(parameters)?;
    sources.extend(mcp::sources(&parameters.mcp_sources)?);
    Ok(sources)
}

/// The stages, in the order in which they run.
pub fn stages(parameters: &Parameters, skills: &Skills) -> Result<Vec<PlannedBinding>, Problem> {
    let mut stages: Vec<_> = numbered("stages", &parameters.stages)
        .map(|(field, stage)| PlannedBinding::listed(field, stage))
        .collect();
    stages.extend(pipeline::stages(parameters)?);
    stages.extend(retrieval::stage(parameters)?);
    let has_guards = stages.iter().any(|stage| stage.guards);
    stages.push(multimodal::stage(parameters, has_guards)?);
    stages.extend(skills::stage(parameters, skills)?);
    stages.sort_by_key(|stage| stage.position);
    Ok(stages)
}

/// The workers, in the order in which they are told of an event.
pub fn workers(parameters: &Parameters) -> Result<Vec<PlannedBinding>, Problem> {
    let plugins = numbered("workers", &parameters.workers)
        .map(|(field, worker)| PlannedBinding::listed(field, worker));
    let remote = callbacks::remote_worker("workerUrl", &parameters.worker_url, parameters)?;
    Ok(plugins.chain(remote).collect())
}

fn numbered<'a, T>(field: &'a str, items: &'a [T]) -> impl Iterator<Item = (String, &'a T)> {
    items
        .iter()
        .enumerate()
        .map(move |(index, item)| (format!("{field}[{index}]"), item))
}
