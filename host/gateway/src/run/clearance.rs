//! The checks that a call must pass before its tool runs.

use std::sync::Arc;

use sandgate_chat::{ApiError, Message, Part, ToolResult, json};
use sandgate_sandbox::{Scope, ToolCall};

use super::approvals::{Hold, HoldReason};
use super::executor::ToolExecutor;
use super::stages::ArgumentVerdict;
use super::workers::WorkerVerdict;
use crate::tools::OfferedTool;

const ALWAYS_ASKS: &str = "Every call of this tool needs approval.";

pub(super) enum Clearance {
    /// With a scope of its own, if its HTTP requests are restricted.
    Run(Option<Arc<Scope>>),
    Refused(String),
    /// By a worker in the tool's place, with messages to follow the result.
    Answered(ToolResult, Vec<Message>),
    Held(Box<Hold>),
}

impl ToolExecutor<'_> {
    /// An `approved` call goes on from the check that held it, and is not held again.
    pub(super) async fn clear(
        &self,
        offered: &OfferedTool,
        call: &mut ToolCall,
        approved: Option<&Hold>,
    ) -> Result<Clearance, ApiError> {
        if let Err(problem) = json::check_size(call.arguments.as_bytes()) {
            return Ok(Clearance::Refused(format!(
                "the arguments are too large: {problem}"
            )));
        }
        // A program that is under way must not begin again.
        if offered.source.binding().acts_as_user()
            && approved.is_none_or(|hold| hold.program.is_none())
            && let Some(clearance) = Box::pin(self.sign_in_first(offered)).await
        {
            return Ok(clearance);
        }
        let mut asked = None;
        // Stages come before the schema, as they may restore a masked value that it requires.
        if let Some(run) = self.run.filter(|_| approved.is_none()) {
            match run
                .screen_arguments(call, false, self.parent_step())
                .await?
            {
                ArgumentVerdict::Proceed => {}
                ArgumentVerdict::Ask(reason) => asked = Some(reason),
                ArgumentVerdict::Block(reason) => return Ok(Clearance::Refused(reason)),
            }
        }
        let arguments = match offered.tool.check_arguments(&call.arguments) {
            Ok(arguments) => arguments,
            Err(problem) => return Ok(Clearance::Refused(self.with_schema(offered, problem))),
        };
        let Some(run) = self.run else {
            return Ok(Clearance::Run(None));
        };
        let hold = |rule: &str, reason: HoldReason, next_worker| {
            Ok(Clearance::Held(Box::new(Hold {
                approval_id: Hold::new_id(),
                rule: rule.to_owned(),
                reason: reason.full,
                public_reason: reason.public,
                marked_by: self.marked.and_then(|_| run.marked_by()),
                arguments: call.arguments.clone(),
                next_worker,
                ..Hold::default()
            })))
        };
        let label = &offered.label;
        // Before the workers, as one may carry out the call in the tool's place.
        if approved.is_none() {
            if let Some(Err(objection)) = self.marked.map(|it| it.judge(label, &arguments)) {
                let reason = match label.always_ask {
                    true => format!("{objection} {ALWAYS_ASKS}"),
                    false => objection.to_string(),
                };
                return hold(objection.rule(), reason.into(), 0);
            }
            if label.always_ask {
                return hold("always-ask", ALWAYS_ASKS.to_owned().into(), 0);
            }
            if let Some(reason) = asked {
                return hold("stage", *reason, 0);
            }
        }
        if !run.gateway.workers.is_empty() {
            let resumed_at = approved.map(|hold| hold.next_worker);
            let told = run.tool_called(&call.name, &call.arguments, resumed_at, self.parent_step());
            match Box::pin(told).await {
                WorkerVerdict::Run => {}
                WorkerVerdict::Ask(reason, next_worker) => {
                    return hold("worker", *reason, next_worker);
                }
                WorkerVerdict::Blocked => {
                    let reason = "the call was blocked, and the tool did not run";
                    return Ok(Clearance::Refused(reason.to_owned()));
                }
                WorkerVerdict::Answered(text, messages) => {
                    run.tracker.record().started_tool = true;
                    return Ok(Clearance::Answered(Ok(vec![Part::Text(text)]), messages));
                }
            }
        }
        let is_approved = approved.is_some_and(Hold::is_for_its_own_call);
        let restriction =
            (self.marked).and_then(|it| it.restriction(label, &arguments, is_approved));
        Ok(Clearance::Run(
            restriction.map(|it| self.scope.restricted(it)),
        ))
    }
}
