//! One call of a tool outside any gateway, to try it.

use std::sync::Arc;

use futures_util::future::join_all;
use jiff::tz::TimeZone;
use sandgate_chat::{ToolResult, random_id};
use sandgate_sandbox::{CallContext, Report, Scope, Services};

use super::CONVERSATION_TOKEN_LENGTH;
use super::executor::{Attempt, ToolExecutor};
use crate::config::{Catalogue, Source};
use crate::request::record::Tracker;
use crate::tools::{KnownPins, Labelling, Listed, OfferedTool, PinState, ToolSource, Toolset};

pub struct Trial {
    /// What a model would get.
    pub result: ToolResult,
    /// Why the plugin gave no answer, with any backtrace.
    pub fault_detail: Option<String>,
    pub report: Report,
    pub latency_ms: f64,
}

/// The scope of a call that belongs to no chat request.
pub fn test_scope(services: Arc<dyn Services>) -> Arc<Scope> {
    let context = CallContext {
        external_user_id: None,
        user_proof: Default::default(),
        metadata: Default::default(),
        call_source: "ToolTest",
        conversation_token: random_id(CONVERSATION_TOKEN_LENGTH),
        time_zone: TimeZone::UTC,
    };
    Scope::new(context, services)
}

impl Trial {
    /// Calls the tool `name`, or the source's only one. Fails if there is no such tool.
    /// With a `tracker`, the call goes into its record.
    pub async fn run(
        scope: &Arc<Scope>,
        tracker: Option<&Arc<Tracker>>,
        source: &ToolSource,
        name: Option<&str>,
        arguments: &str,
    ) -> Result<Self, String> {
        Self::run_among(scope, tracker, source, &[], name, arguments).await
    }

    /// The same, for a tool that may call those of `others`.
    pub async fn run_among(
        scope: &Arc<Scope>,
        tracker: Option<&Arc<Tracker>>,
        source: &ToolSource,
        others: &[ToolSource],
        name: Option<&str>,
        arguments: &str,
    ) -> Result<Self, String> {
        let (id, state) = (source.label(), source.state(scope).await);
        let tools = &state.listed.tools;
        let named = tools
            .iter()
            .find(|tool| tool.definition.name == name.unwrap_or(id));
        let Some(tool) = named.or(tools.first().filter(|_| name.is_none() && tools.len() == 1))
        else {
            let names: Vec<_> = tools
                .iter()
                .map(|tool| format!("{id}/{}", tool.definition.name))
                .collect();
            return Err(match state.error {
                Some(error) => format!("the tools of `{id}` cannot be listed: {error}"),
                None if names.is_empty() => format!(
                    "`{id}` offers no tools. {}",
                    state.listed.warnings.join("; ")
                ),
                None => format!("name one of these tools: {}", names.join(", ")),
            });
        };
        let arguments = if arguments.trim().is_empty() {
            "{}"
        } else {
            arguments
        };
        let tools = match source.binding().calls_tools() {
            true => Box::pin(together(scope, source, &state.listed, others)).await,
            false => Toolset::of_one(OfferedTool {
                name: name.unwrap_or(id).into(),
                label: Labelling::default().of_tool(source, tool, id, PinState::None),
                tool: tool.clone(),
                source: source.clone(),
            }),
        };
        let tried = (tools.server_tools.iter()).find(|it| Arc::ptr_eq(&it.tool, tool));
        let tried = tried.ok_or_else(|| format!("`{id}` offers no such tool"))?;
        let executor = ToolExecutor {
            tools: &tools,
            is_allowed: &|_| true,
            scope,
            run: None,
            marked: None,
            once_marked: &|| None,
            tracker,
            parent: None,
        };
        let outcome = executor.run_alone(tried, arguments, None);
        let outcome = match outcome.await.map_err(|error| error.message)? {
            Attempt::Done(outcome) => outcome,
            Attempt::Held(hold) => return Err(hold.reason),
        };
        Ok(Self {
            result: outcome.result,
            fault_detail: outcome.details.fault,
            report: outcome.details.report,
            latency_ms: outcome.summary.latency_ms,
        })
    }
}

/// The tools of `source` first, so that they keep their names.
async fn together(
    scope: &Scope,
    source: &ToolSource,
    listed: &Arc<Listed>,
    others: &[ToolSource],
) -> Toolset {
    let states = join_all(others.iter().map(|other| other.state(scope))).await;
    let (mut sources, mut listings) = (vec![source.clone()], vec![listed.clone()]);
    sources.extend_from_slice(others);
    listings.extend(states.into_iter().map(|state| state.listed));
    let (labelling, pins) = (Labelling::default(), KnownPins::default());
    Toolset::new(&sources, &listings, &[], None, &labelling, &pins)
}

impl Catalogue {
    /// The enabled tools that `tried` can call in a trial. None unless it calls tools.
    pub fn callable_in_trial(&self, tried: &ToolSource) -> Vec<ToolSource> {
        if !tried.binding().calls_tools() {
            return Vec::new();
        }
        let others = self.tools.keys().filter(|id| **tried.label() != ***id);
        let sources = others.filter_map(|id| self.enabled_tool(id, Source::Api).ok());
        sources.collect()
    }
}
