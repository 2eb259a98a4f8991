//! `toolSearch`, and the plugin with which a model finds and calls hidden tools.

use sandgate_retrieval::IndexOwner;
use serde_json::json;

use crate::config::{BoundPlugin, Catalogue, Parameters, Problem, Source, ToolSetting};
use crate::tools::{SearchSettings, ToolSearch, ToolSource};

const PLUGIN: &str = "tool_search";
/// Among the catalogue's bound tools. No id has a slash.
const BOUND_AS: &str = "/tool_search";

/// Whether search could hide a tool of this gateway. Skills that hide tools do so in its place.
pub fn is_possible(parameters: &Parameters) -> bool {
    let has_tools = !parameters.enabled_tool_ids.is_empty()
        || !parameters.mcp_sources.is_empty()
        || !parameters.protocol_functions.is_empty()
        || !parameters.protocol_function_sources.is_empty()
        || !parameters.stages.is_empty()
        || !parameters.workers.is_empty()
        || parameters.worker_url.is_some();
    match parameters.tool_search {
        _ if parameters.hide_tools_without_skill => false,
        ToolSearch::Auto => has_tools,
        mode => mode == ToolSearch::On,
    }
}

pub(in crate::config) fn settings(
    parameters: &Parameters,
    stages: &[BoundPlugin],
    catalogue: &Catalogue,
) -> Result<SearchSettings, Problem> {
    let finder = match is_possible(parameters).then(|| finder(catalogue)) {
        Some(Err(problem)) if parameters.tool_search == ToolSearch::On => {
            return Err(problem.under("toolSearch"));
        }
        other => other.and_then(Result::ok),
    };
    let owner = |collections| IndexOwner {
        collections,
        org: catalogue.org.clone(),
    };
    let with_tools = stages.iter().filter(|it| it.binding.plugin().is_tool());
    Ok(SearchSettings {
        mode: parameters.tool_search,
        finder,
        always_visible: parameters.always_visible_tools.iter().cloned().collect(),
        stages: with_tools.map(|stage| stage.name.clone()).collect(),
        owner: catalogue.runtime.collections.clone().map(owner),
        ..SearchSettings::default()
    })
}

/// An organisation's gateways share one binding.
fn finder(catalogue: &Catalogue) -> Result<ToolSource, Problem> {
    let bind = || {
        let setting = ToolSetting {
            plugin: PLUGIN.to_owned(),
            config: json!({}),
            source: Source::Api,
        };
        catalogue.tool_source(PLUGIN, setting)
    };
    let mut bound = catalogue.bound_tools.lock();
    bound
        .entry(BOUND_AS.to_owned())
        .or_insert_with(bind)
        .clone()
}
