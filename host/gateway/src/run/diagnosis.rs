//! Whether a gateway's model answers, what it is offered, and why anything is missing.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use sandgate_sandbox::{CallContext, Hook, Scope};
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::Value;

use super::test_scope;
use crate::config::Gateway;
use crate::models::ConnectionTest;
use crate::request::meter::Meter;
use crate::request::record::Tracker;
use crate::tools::{Audience, Listed, OfferedTool, SourceState, ToolSource, Toolset, in_batches};

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "GatewayTools")]
pub struct Diagnosis {
    /// The Chat Completions `tools` that the model gets, unless a worker or stage changes them.
    /// Under tool search, a request also gets those that fit its first message.
    tools: Vec<Value>,
    /// Where the server-side ones come from, in the order in which they claim names.
    sources: Vec<SourceReport>,
    /// The tools, skills and collections that the gateway names and cannot use. It also says when
    /// there are more tools than the model takes.
    unusable_tools: Vec<UnusableTool>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "ToolSource")]
struct SourceReport {
    name: String,
    plugin: String,
    status: SourceStatus,
    /// Whether a server was asked for the list. If not, `ok` does not show that its calls work.
    remote: bool,
    /// Why it could not be listed.
    error: Option<String>,
    /// What was skipped, and why.
    warnings: Vec<String>,
    tools: Vec<ToolNames>,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(inline)]
enum SourceStatus {
    Ok,
    /// It could not be listed, and its last good listing is offered.
    Stale,
    /// It could not be listed, and offers nothing.
    Failed,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(inline)]
struct ToolNames {
    /// What the model calls it.
    name: String,
    /// What its source calls it.
    original_name: String,
}

#[derive(Serialize, JsonSchema)]
#[schemars(inline)]
struct UnusableTool {
    /// The parameter that names it.
    field: String,
    error: String,
}

impl Diagnosis {
    /// Lists every source now, as for a request with this `user` and `metadata`.
    /// Requests use the new listings from here on.
    pub async fn of(
        gateway: &Gateway,
        external_user_id: Option<String>,
        metadata: BTreeMap<String, String>,
        meter: &Meter,
    ) -> Self {
        let scope = caller_scope(gateway, external_user_id, metadata, meter);
        let sources = gateway.tools.sources();
        let states: Vec<_> = sources.iter().map(|it| it.refresh(&scope)).collect();
        let states = in_batches(states).await;
        let listings: Vec<Arc<Listed>> = states.iter().map(|state| state.listed.clone()).collect();
        let unchecked = listings.clone();
        let check = move || unchecked.iter().for_each(|listed| listed.compile_all());
        let _finished = sandgate_cpu_share::blocking(check).await;
        let (toolset, _) = gateway.tools.toolset_of(&listings).await;
        let toolset = Arc::new(toolset);
        let offered = (gateway.tools).present(toolset.clone(), Audience::Model(0), &scope);
        let offered = offered.await;
        let mut by_source = HashMap::<_, Vec<&OfferedTool>>::new();
        for tool in &toolset.server_tools {
            let own = by_source.entry(tool.source.identity()).or_default();
            own.push(tool);
        }

        let names = |offered: &OfferedTool| ToolNames {
            name: offered.name.to_string(),
            original_name: offered.tool.definition.name.clone(),
        };
        let report = |(source, state): (&ToolSource, &SourceState)| SourceReport {
            name: source.label().to_string(),
            plugin: source.binding().plugin().id().to_owned(),
            status: match (&state.error, state.listed.tools.is_empty()) {
                (None, _) => SourceStatus::Ok,
                (_, false) => SourceStatus::Stale,
                (_, true) => SourceStatus::Failed,
            },
            remote: source.remote.is_some(),
            error: state.error.as_deref().map(str::to_owned),
            warnings: (withheld(&toolset, source).into_iter())
                .chain(state.listed.warnings.clone())
                .chain(state.listed.late_warnings())
                .collect(),
            tools: (by_source.get(&source.identity()).into_iter().flatten())
                .copied()
                .map(names)
                .collect(),
        };
        let unusable = gateway.missing().into_iter().map(|problem| UnusableTool {
            field: problem.field,
            error: problem.message,
        });
        let json = offered.json.as_deref().unwrap_or_default();
        let tools: Vec<Value> = serde_json::from_slice(json).unwrap_or_default();
        let too_many = (gateway.models.own.refusal_of_tools(tools.len()))
            .filter(|_| offers_every_tool(gateway))
            .map(|error| UnusableTool {
                field: "parameters".to_owned(),
                error,
            });
        Self {
            tools,
            sources: sources.iter().zip(&states).map(report).collect(),
            unusable_tools: unusable.chain(too_many).collect(),
        }
    }
}

impl Gateway {
    /// Asks its model and each fallback a short question, past every stage and worker.
    pub async fn test_connection(&self, tracker: &Arc<Tracker>) -> ConnectionTest {
        self.models.test(&self.catalogue.models, tracker).await
    }

    /// What failed when this process last asked its model and listed its sources. It asks nothing.
    pub fn failures(&self) -> Vec<String> {
        let model = self.models.last_failure.get();
        let model = model.map(|cause| format!("The model's latest call failed: {cause}"));
        let sources = self.tools.sources().iter().filter_map(|source| {
            let (name, error) = (source.label(), source.latest_error()?);
            Some(format!(
                "The tools of `{name}` could not be listed: {error}"
            ))
        });
        model.into_iter().chain(sources).collect()
    }
}

/// The scope in which to list tools as for a request with this `user` and `metadata`.
pub(super) fn caller_scope(
    gateway: &Gateway,
    external_user_id: Option<String>,
    mut metadata: BTreeMap<String, String>,
    meter: &Meter,
) -> Arc<Scope> {
    metadata.extend(gateway.metadata.clone());
    let scope = test_scope(Arc::new(meter.clone()));
    scope.set_context(CallContext {
        external_user_id,
        metadata,
        time_zone: gateway.time_zone.clone(),
        ..CallContext::clone(&scope.context())
    });
    scope
}

fn withheld(toolset: &Toolset, source: &ToolSource) -> Option<String> {
    let count = (toolset.withheld.iter().filter(|it| it.is_from(source))).count();
    (count > 0)
        .then(|| format!("tools that are withheld until their changes are accepted: {count}"))
}

/// Skills can hide tools, and a stage in the model's place can describe them in the prompt.
fn offers_every_tool(gateway: &Gateway) -> bool {
    let mut stages = gateway.stages.iter();
    gateway.reachable_tools.is_none() && !stages.any(|it| it.binding.has_hook(Hook::CallModel))
}
