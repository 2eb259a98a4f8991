//! Sends events to workers. One that fails stops the request or call, unless it has `failOpen`.

use sandgate_chat::json::{self, Object};
use sandgate_chat::{ApiError, Conversation, Message};
use sandgate_sandbox::Outcome;

use super::Run;
use super::actions::{self, ToolAction, ToolChanges};
use super::approvals::HoldReason;
use super::selection::{ToolSelection, WorkerAction};
use super::stages::asked_by;
use crate::config::BoundPlugin;
use crate::request::record::{OpenStep, StepKind, StepStatus};

const MESSAGE_RECEIVED: &str = "message.received";
const TOOL_CALLED: &str = "tool.called";

pub(super) enum WorkerVerdict {
    Run,
    Blocked,
    /// Why a person is to decide, and the place of the next worker.
    Ask(Box<HoldReason>, usize),
    /// The result, and messages to follow it.
    Answered(String, Vec<Message>),
}

impl Run {
    pub(super) async fn message_received(
        &self,
        conversation: &mut Conversation,
        selection: &mut ToolSelection,
    ) -> Result<ToolChanges, ApiError> {
        let mut changes = ToolChanges::default();
        for (place, worker) in self.workers_for(MESSAGE_RECEIVED) {
            let mut data = Object::default();
            let mut messages = Vec::with_capacity(conversation.size());
            conversation.write_messages(&mut messages);
            data.set_raw("messages", messages);
            let mut step =
                self.tracker
                    .step(StepKind::Worker, &worker.name, Some(MESSAGE_RECEIVED));
            let sent = self.send_event(worker, MESSAGE_RECEIVED, data, &step).await;
            let handled = match sent.map(|(outcome, _)| outcome) {
                Ok(Outcome::Proceed) => Ok(StepStatus::Success),
                Ok(Outcome::Act(json)) => {
                    let rewritten = self.rewrite(worker, &json, conversation, &mut changes);
                    if rewritten == Ok(true) {
                        let worker = (place, worker.description.clone());
                        selection.actions.push(WorkerAction { worker, json });
                    }
                    rewritten.map(|_| StepStatus::Changed)
                }
                Ok(Outcome::Stop(_)) => {
                    step.end(StepStatus::Stopped);
                    return Err(ApiError::new(
                        403,
                        "worker_rejected",
                        "A worker of this gateway rejected the request.",
                    ));
                }
                Err(cause) => Err(cause),
            };
            if !end_step(worker, &mut step, handled) {
                let message = format!(
                    "The worker `{}` failed, so the request was stopped. The server's log says why.",
                    worker.name
                );
                return Err(ApiError::new(502, "worker_failed", message));
            }
        }
        Ok(changes)
    }

    /// `arguments` is checked JSON. It goes as the tool will get it, so that no number is rounded.
    /// A call that is approved goes on at the worker `resumed_at`.
    pub(super) async fn tool_called(
        &self,
        name: &str,
        arguments: &str,
        resumed_at: Option<usize>,
        parent: Option<u32>,
    ) -> WorkerVerdict {
        for (place, worker) in self.workers_for(TOOL_CALLED) {
            if Some(place) < resumed_at {
                continue;
            }
            let mut data = Object::default();
            data.set("toolName", name);
            data.set_raw("toolArguments", arguments.trim().to_owned());
            let mut step = self
                .tracker
                .step(StepKind::Worker, &worker.name, Some(TOOL_CALLED))
                .under(parent);
            let handled = match self.send_event(worker, TOOL_CALLED, data, &step).await {
                Ok((Outcome::Proceed, asked)) => Ok(asked),
                Ok((Outcome::Act(action), _)) => match actions::tool_action(&action) {
                    Ok(ToolAction::Ask(reason)) => Ok(Some(reason)),
                    Ok(ToolAction::Answer(text, messages)) => {
                        step.end(StepStatus::Changed);
                        return WorkerVerdict::Answered(text, messages);
                    }
                    Err(cause) => Err(cause),
                },
                Ok((Outcome::Stop(_), _)) => {
                    step.end(StepStatus::Stopped);
                    return WorkerVerdict::Blocked;
                }
                Err(cause) => Err(cause),
            };
            if let (Ok(Some(reason)), None) = (&handled, resumed_at) {
                step.end(StepStatus::Success);
                return WorkerVerdict::Ask(asked_by("worker", worker, reason), place + 1);
            }
            if !end_step(worker, &mut step, handled.map(|_| StepStatus::Success)) {
                return WorkerVerdict::Blocked;
            }
        }
        WorkerVerdict::Run
    }

    /// Each with its place among the gateway's workers.
    fn workers_for(
        &self,
        event: &'static str,
    ) -> impl Iterator<Item = (usize, &BoundPlugin)> + Send {
        let workers = self.gateway.workers.iter().enumerate();
        workers.filter(move |(_, worker)| worker.binding.plugin().wants_event(event))
    }

    /// Also gives the reason of a worker that asks for approval.
    pub(super) async fn send_event(
        &self,
        worker: &BoundPlugin,
        name: &str,
        mut data: Object,
        step: &OpenStep,
    ) -> Result<(Outcome, Option<String>), String> {
        let context = self.scope.context();
        data.set("origin", context.call_source);
        data.set("externalUserId", &context.external_user_id);
        if let Some(user) = context.user_proof.verified() {
            data.set("verifiedUser", user);
        }
        data.set("metadata", &context.metadata);
        let (mut event, mut envelope) = (Object::default(), Object::default());
        event.set("name", name);
        event.set_raw("data", data.to_bytes());
        envelope.set_raw("gatewayId", json::encode(&*self.gateway.id));
        envelope.set("moment", &context.moment());
        envelope.set_raw("event", event.to_bytes());

        let envelope = envelope.to_bytes();
        let scope = step.scope_for(&worker.binding, &self.scope);
        let mut invocation = worker
            .binding
            .handle_event(&scope, name, &String::from_utf8_lossy(&envelope))
            .await;
        let asked = invocation.report.asks_approval.take();
        step.add_report(invocation.report);
        let outcome = invocation
            .result
            .unwrap_or_else(|fault| Err(fault.to_string()))?;
        if let Outcome::Stop(reason) = &outcome {
            tracing::info!(worker = ?worker.name, event = name, reason = ?format!("{reason:.500}"), "a worker stopped an event");
        }
        Ok((outcome, asked))
    }
}

/// Returns whether the request or call goes on.
fn end_step(
    worker: &BoundPlugin,
    step: &mut OpenStep,
    handled: Result<StepStatus, String>,
) -> bool {
    match &handled {
        Ok(status) => step.end(*status),
        Err(cause) => {
            tracing::warn!(worker = ?worker.name, ?cause, "a worker failed");
            step.fail(cause);
        }
    }
    handled.is_ok() || worker.fail_open
}
