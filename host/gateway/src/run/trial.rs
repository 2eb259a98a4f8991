//! One call of a tool outside any gateway, to try it.

use std::sync::Arc;

use jiff::tz::TimeZone;
use sandgate_chat::{ToolResult, random_id};
use sandgate_sandbox::{CallContext, Report, Scope, Services};

use super::CONVERSATION_TOKEN_LENGTH;
use super::executor::{Attempt, ToolExecutor};
use crate::request::record::Tracker;
use crate::tools::{Labelling, OfferedTool, PinState, ToolSource, Toolset};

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
        let tools = Toolset::of_one(OfferedTool {
            name: name.unwrap_or(id).into(),
            label: Labelling::default().of_tool(source, tool, id, PinState::None),
            tool: tool.clone(),
            source: source.clone(),
        });
        let executor = ToolExecutor {
            tools: &tools,
            is_allowed: &|_| true,
            scope,
            run: None,
            marked: None,
            tracker,
        };
        let outcome = executor.run_alone(&tools.server_tools[0], arguments, None);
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
