//! The calls that a tool makes of other tools. Each goes through [`ToolExecutor`] as the model's
//! own would. Here a *program* is one call of such a tool, like `run_code` or `call_tool`.

mod hints;
mod listing;
mod paused;
mod program;

pub(super) use paused::PausedProgram;

use std::sync::Arc;

use futures_util::future::BoxFuture;
use sandgate_chat::{ApiError, ToolResult};
use sandgate_sandbox::{CallWithTools, Called, Nesting, Scope};

use self::program::Program;
use super::approvals::Hold;
use super::executor::{CallDetails, ToolExecutor};
use crate::request::record::{OpenStep, StepStatus};
use crate::tools::OfferedTool;

/// The program that makes a call.
pub(super) struct Parent {
    pub nesting: Nesting,
    /// Its place among the record's steps.
    pub step: Option<u32>,
    /// Its number for an admin who watches.
    pub watched: Option<usize>,
}

/// A call that has been cleared, of a tool that calls others.
pub(super) struct ProgramCall<'a> {
    pub tool: &'a OfferedTool,
    pub scope: &'a Arc<Scope>,
    pub arguments: &'a str,
    pub approved: Option<&'a Hold>,
    pub watched: Option<usize>,
}

pub(super) enum ProgramEnd {
    Done(ToolResult),
    Paused(Box<Hold>),
}

impl ToolExecutor<'_> {
    /// Boxed, as the program's calls come back to the executor.
    pub(super) fn run_program<'a>(
        &'a self,
        call: ProgramCall<'a>,
        details: &'a mut CallDetails,
    ) -> BoxFuture<'a, Result<ProgramEnd, ApiError>> {
        Box::pin(async move {
            let (step, logged) = self.begin_step(call.tool, call.scope, call.arguments);
            let place = step.as_ref().and_then(OpenStep::place);
            let paused = call.approved.and_then(|hold| hold.program.as_deref());
            if paused.is_none() {
                Self::charge_fee(call.tool, step.as_ref());
            }
            let program = Program::new(*self, call.tool, place, call.watched, paused);
            let definition = &call.tool.tool.definition;
            let with_tools = CallWithTools {
                name: &definition.name,
                arguments: call.arguments,
                data: definition.data.as_deref(),
                timeout: self.timeout(),
                host: &program,
                nesting: (self.parent).map_or_else(Nesting::top, |it| it.nesting.clone()),
                resume: paused.map(|it| it.suspended.clone()),
            };
            let (binding, scope) = (call.tool.source.binding(), logged.as_ref());
            let invocation = tokio::select! {
                biased;
                error = program.failure() => return Err(error),
                called = binding.call_tool_with(scope.unwrap_or(call.scope), with_tools) => called,
            };
            details.report = invocation.report;
            let result = match invocation.result {
                Ok(Called::Done(result)) => Ok(result),
                Err(fault) => Err(fault),
                Ok(Called::Suspended(suspended)) => {
                    self.record_pause(step, call.watched, details);
                    let was_approved = call.approved.is_some_and(Hold::is_for_its_own_call);
                    return Ok(ProgramEnd::Paused(Box::new(Hold {
                        marked_by: self.run.and_then(|run| run.marked_by()),
                        arguments: call.arguments.to_owned(),
                        // Every worker has been told of it.
                        next_worker: usize::MAX,
                        program: Some(Box::new(program.pause(*suspended, was_approved))),
                        ..Hold::default()
                    })));
                }
            };
            let result = Self::end_step(call.tool, step, result, details);
            program.finish(&result, details);
            Ok(ProgramEnd::Done(result))
        })
    }

    fn record_pause(&self, step: Option<OpenStep>, watched: Option<usize>, details: &CallDetails) {
        if let Some(mut step) = step {
            step.add_report(details.report.clone());
            step.end(StepStatus::Held);
        }
        let activity = self.tracker.and_then(|tracker| tracker.activity.get());
        if let Some((activity, number)) = activity.zip(watched) {
            activity.paused(number);
        }
    }

    /// Whether the caller may use the tool, and so may the program that is calling, if one is.
    pub(super) fn may_use(&self, tool: &OfferedTool) -> bool {
        (self.is_allowed)(tool) && (self.parent).is_none_or(|it| it.nesting.allows(&tool.name))
    }

    pub(super) fn parent_step(&self) -> Option<u32> {
        self.parent.and_then(|parent| parent.step)
    }
}
