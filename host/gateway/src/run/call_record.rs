//! Writes tool calls into the request's record: those that run, are refused or are held.

use std::sync::Arc;
use std::time::Instant;

use sandgate_chat::ToolResult;
use sandgate_sandbox::{Fault, Scope, ToolCall};

use super::approvals::Hold;
use super::executor::{CallDetails, CallOutcome, ToolExecutor};
use crate::request::record::{HeldCall, OpenStep, StepKind, StepStatus, milliseconds};
use crate::tool_text;
use crate::tools::OfferedTool;

impl ToolExecutor<'_> {
    /// Charged as the call starts, so that calls which start beside it see what it has spent.
    pub(super) fn charge_fee(offered: &OfferedTool, step: Option<&OpenStep>) {
        if let (Some(step), Some(price)) = (step, &offered.label.price) {
            step.charge_fee(price.cost());
        }
    }

    /// Also gives the scope whose HTTP requests go into the step.
    pub(super) fn begin_step(
        &self,
        offered: &OfferedTool,
        scope: &Arc<Scope>,
        arguments: &str,
    ) -> (Option<OpenStep>, Option<Arc<Scope>>) {
        let step = self.tracker.map(|tracker| {
            tracker.record().started_tool = true;
            (tracker.step(StepKind::Tool, &offered.name, None)).under(self.parent_step())
        });
        let logged = step.as_ref().map(|step| {
            step.keep_arguments(arguments);
            step.scope_for(offered.source.binding(), scope)
        });
        (step, logged)
    }

    pub(super) fn end_step(
        offered: &OfferedTool,
        step: Option<OpenStep>,
        answer: Result<ToolResult, Fault>,
        details: &mut CallDetails,
    ) -> ToolResult {
        let result = answer.unwrap_or_else(|fault| {
            // The sandbox logs every other fault itself.
            if let Fault::OutputTooLarge { .. } = fault {
                tracing::warn!(tool = ?offered.name, %fault, "a tool's result is refused");
            }
            details.fault = Some(fault.detail());
            Err(match offered.source.failure {
                Some(failure) => format!("{failure}: {fault}"),
                None => fault.to_string(),
            })
        });
        if let Some(mut step) = step {
            step.add_report(details.report.clone());
            step.keep_result(|| tool_text(&result));
            match &result {
                Ok(_) => step.end(StepStatus::Success),
                Err(cause) => step.fail(cause),
            }
        }
        result
    }

    /// Records a call that reaches no tool, and gives its result.
    pub(super) fn refuse(
        &self,
        tool: Option<&OfferedTool>,
        call: &ToolCall,
        reason: String,
    ) -> ToolResult {
        if let Some(tracker) = self.tracker {
            let step = tracker.step(StepKind::Tool, &call.name.as_str().into(), None);
            let mut step = step.under(self.parent_step());
            if let Some(tool) = tool {
                step.set_plugin(tool.source.binding());
            }
            step.keep_arguments(&call.arguments);
            step.fail(&reason);
        }
        Err(reason)
    }

    pub(super) fn record_hold(&self, tool: &OfferedTool, hold: &Hold, is_asked: bool) {
        if let Some(tracker) = self.tracker {
            let mut step =
                (tracker.step(StepKind::Tool, &tool.name, None)).under(self.parent_step());
            step.set_plugin(tool.source.binding());
            step.end_held(HeldCall {
                rule: hold.rule.clone(),
                reason: hold.public_reason.as_ref().unwrap_or(&hold.reason).clone(),
                approval_id: is_asked.then(|| hold.approval_id.clone()),
            });
        }
    }

    pub(super) fn record<'o>(
        &self,
        started: Instant,
        outcomes: impl Iterator<Item = &'o CallOutcome>,
    ) {
        let Some(tracker) = self.tracker else { return };
        let mut record = tracker.record();
        let total = record.tools_ms + milliseconds(started.elapsed());
        record.tools_ms = (total * 1000.0).round() / 1000.0;
        (record.tools).extend(outcomes.map(|outcome| outcome.summary.clone()));
    }
}
