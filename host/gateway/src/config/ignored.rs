//! Settings that would be capped or ignored. The file and the API refuse them. A gateway or tool
//! that is already stored with one still serves, and lists it among its problems.

use sandgate_sandbox::check_timeout;
use serde_json::Value;

use super::expand::tool_search;
use super::{CallerTools, Catalogue, MAX_TOOL_ITEMS, Parameters, Problem, tool_entry};
use crate::tools::{ToolLabels, ToolSearch};

impl Catalogue {
    /// The keys of a configuration that the plugin `id` does not know.
    pub fn unknown_settings(&self, id: &str, config: &Value) -> Vec<Problem> {
        let installed = self.plugins.get(id).into_iter();
        let unknown = installed.flat_map(|it| it.plugin.unknown_settings(config));
        let is_tool = self.plugins.get(id).is_some_and(|it| it.plugin.is_tool());
        let is_label = |field: &str| is_tool && ToolLabels::FIELDS.contains(&field);
        let unknown = unknown.filter(|error| !is_label(&error.field));
        unknown.map(Problem::from).collect()
    }
}

pub(super) fn of(parameters: &Parameters, catalogue: &Catalogue) -> Vec<Problem> {
    let mut ignored = of_listed_model(parameters, catalogue);
    let ceiling = catalogue.runtime.max_timeout;
    let too_long = check_timeout("toolTimeoutMs", parameters.tool_timeout_ms, ceiling).err();
    ignored.extend(too_long.map(Problem::from));
    if parameters.caller_tools == CallerTools::Merge && parameters.allow_caller_tools == Some(false)
    {
        let why = "has nothing to merge while `allowCallerTools` is false";
        ignored.push(Problem::new("callerTools", why));
    }
    let hides_tools = parameters.hide_tools_without_skill || tool_search::is_possible(parameters);
    if !hides_tools && !parameters.always_visible_tools.is_empty() {
        let why = "has no effect, as neither `toolSearch` nor `hideToolsWithoutSkill` hides a tool";
        ignored.push(Problem::new("alwaysVisibleTools", why));
    }
    if parameters.hide_tools_without_skill && parameters.tool_search == ToolSearch::On {
        let why = "cannot be on while `hideToolsWithoutSkill` has skills choose the tools";
        ignored.push(Problem::new("toolSearch", why));
    }
    let tools = &parameters.enabled_tool_ids;
    for (index, tool) in tools.iter().enumerate().take(MAX_TOOL_ITEMS) {
        if tool.config.is_empty() {
            continue;
        }
        let found = catalogue.unknown_settings(&tool.id, &tool.config.clone().into());
        let place = format!("enabledToolIds[{index}].config");
        ignored.extend(found.into_iter().map(|problem| problem.under(&place)));
    }
    ignored.extend(tool_entry::joined(tools).1);
    for (list, uses) in [
        ("stages", &parameters.stages),
        ("workers", &parameters.workers),
    ] {
        for (index, used) in uses.iter().enumerate() {
            let config = used.config.as_ref().unwrap_or(&Value::Null);
            let mut found = catalogue.unknown_settings(&used.id, config);
            if list == "workers" && used.position.is_some() {
                let why = "is for stages; workers run in the order of their list";
                found.push(Problem::new("position", why));
            }
            let place = format!("{list}[{index}]");
            ignored.extend(found.into_iter().map(|problem| problem.under(&place)));
        }
    }
    let placed = ignored.into_iter().map(|it| it.under("parameters"));
    placed.collect()
}

fn of_listed_model(parameters: &Parameters, catalogue: &Catalogue) -> Vec<Problem> {
    if parameters.own_address().is_some() {
        return Vec::new();
    }
    let is_given = |text: &Option<String>| text.as_ref().is_some_and(|text| !text.is_empty());
    let for_own_server = [
        ("apiKey", is_given(&parameters.api_key)),
        ("api", parameters.api.is_some()),
        ("apiVersion", is_given(&parameters.api_version)),
        ("apiKeyHeader", is_given(&parameters.api_key_header)),
        ("price", parameters.price.is_some()),
    ];
    let why = "is for an own `baseAddress`; an entry of `models` has its own";
    let given = for_own_server.into_iter().filter(|(_, is_given)| *is_given);
    let listed = (catalogue.models.iter()).find(|model| *model.name == *parameters.model_name);
    let out_of_range =
        listed.and_then(|model| (model.with_policy(parameters.timeouts, parameters.retries)).err());
    let misplaced = given.map(|(field, _)| Problem::new(field, why));
    misplaced.chain(out_of_range).collect()
}
