//! The calls of a round, from the model's turn until their results are in the conversation.

use std::collections::HashSet;
use std::mem::take;
use std::sync::Arc;

use sandgate_chat::{ApiError, Call, Ending, Message, Turn};
use sandgate_store::{Approval, ApprovalStatus};
use serde::{Deserialize, Serialize};

use super::Run;
use super::approvals::{DENIED, Hold};
use super::executor::{Attempt, CallState, PendingCall};
use super::flow::Marked;
use super::kept_rounds::{CallerCall, NO_RESULT};
use super::output::Output;
use super::results::{self, CallResult};
use super::tool_choice::stop_forcing;
use super::tool_loop::LoopState;
use crate::tools::{OfferedTool, Toolset};

/// A model's turn whose calls are still to be run.
#[derive(Serialize, Deserialize)]
pub(super) struct PendingRound {
    message: Message,
    calls: Vec<PendingCall>,
    /// Those of `calls` that go to the caller. Here they are done, with a stand-in for a result.
    #[serde(default)]
    for_caller: Vec<CallerCall>,
}

impl PendingRound {
    pub fn new(turn: &Turn) -> Self {
        Self {
            message: turn.to_message(),
            calls: Vec::with_capacity(turn.calls.len()),
            for_caller: Vec::new(),
        }
    }

    /// A tool that was called by an alias runs under its own name.
    pub fn add(&mut self, call: &mut Call, tool: Option<&OfferedTool>) {
        if let Some(tool) = tool.filter(|tool| *tool.name != *call.name) {
            call.name = tool.name.to_string();
        }
        self.calls.push(PendingCall {
            tool: tool.map(OfferedTool::id),
            arguments: match call.arguments_or_empty() {
                "{}" => "{}".to_owned(),
                _ => take(&mut call.arguments),
            },
            id: take(&mut call.id),
            name: take(&mut call.name),
            state: CallState::New,
        });
    }

    pub fn add_for_caller(&mut self, call: &mut Call) {
        let (place, json) = (self.calls.len(), call.to_json());
        self.for_caller.push(CallerCall { place, json });
        self.add(call, None);
        let added = &mut self.calls[place];
        added.state = CallState::Done(CallResult::error(added, NO_RESULT));
    }

    /// Each with its tool's name.
    pub fn held(&self) -> Vec<(&str, &Hold)> {
        let held = self.calls.iter().filter_map(|call| match &call.state {
            CallState::Held(hold) => Some(hold.questions(&call.name)),
            _ => None,
        });
        held.flatten().collect()
    }

    /// A held call runs only if one of these approves it.
    pub fn apply(&mut self, approvals: &[Approval]) {
        for call in &mut self.calls {
            let is_approved = |hold: &Hold| {
                let mut approved =
                    (approvals.iter()).filter(|it| it.status == ApprovalStatus::Approved);
                approved.any(|it| it.id == hold.approval_id)
            };
            call.state = match take(&mut call.state) {
                CallState::Held(mut hold) => match hold.decide(&|it| Some(is_approved(it))) {
                    Some(true) => CallState::Approved(hold),
                    _ => CallState::Done(CallResult::error(call, DENIED)),
                },
                other => other,
            };
        }
    }
}

impl Run {
    /// Runs the calls, and appends them and their results to the conversation. Gives the request's
    /// ending instead if some are held or are the caller's, and it is for a later request to go on.
    pub(super) async fn run_pending(
        &self,
        state: &mut LoopState,
        mut round: PendingRound,
        toolset: Option<&Toolset>,
        output: &mut Output,
    ) -> Result<Option<Ending>, ApiError> {
        // Calls are judged by what the model had read when it made them.
        let marked = output.marked().cloned();
        while self
            .try_calls(state, &mut round, toolset, marked.as_ref())
            .await?
        {
            if let Some(ending) = Box::pin(self.pause(state, &mut round, output)).await? {
                return Ok(Some(ending));
            }
        }
        for call in &mut round.calls {
            if let CallState::Done(result) = &mut call.state
                && !result.read.is_empty()
            {
                (state.read_by_programs.get_or_insert_default()).add(take(&mut result.read));
            }
        }
        let done = round.calls.into_iter().filter_map(|call| match call.state {
            CallState::Done(result) => Some(result),
            _ => None,
        });
        let (results, conversation) = (results::to_messages(done), &mut state.conversation);
        output.note_round(&round.message, &results);
        let first_result = state.unseen.len() + 1;
        if self.gateway.merges_tools || !round.for_caller.is_empty() {
            state.unseen.push(round.message.clone());
            state.unseen.extend_from_slice(&results);
        }
        if !round.for_caller.is_empty() {
            output.forget_rounds();
            let ending = self.hand_over(&state.unseen, first_result, &round.for_caller);
            return Box::pin(ending).await.map(Some);
        }
        conversation.messages.push(round.message);
        conversation.messages.extend(results);
        stop_forcing(&mut conversation.parameters);
        state.round += 1;
        Ok(None)
    }

    /// Runs the calls that have no result yet, and returns whether any is held.
    async fn try_calls(
        &self,
        state: &LoopState,
        round: &mut PendingRound,
        toolset: Option<&Toolset>,
        marked: Option<&Arc<Marked>>,
    ) -> Result<bool, ApiError> {
        let no_tools = Toolset::default();
        // A search or a listing asks about every tool.
        let visible: Option<HashSet<&str>> = (state.conversation.visible_tools.as_ref())
            .map(|names| names.iter().map(String::as_str).collect());
        let is_allowed =
            |tool: &OfferedTool| (visible.as_ref()).is_none_or(|all| all.contains(&*tool.name));
        let once_marked = || self.what_was_read(state, toolset);
        let executor = self.executor(
            toolset.unwrap_or(&no_tools),
            &is_allowed,
            marked,
            &once_marked,
        );
        let mut is_any_held = false;
        for (place, attempt) in executor.run_round(&round.calls).await? {
            let call = &mut round.calls[place];
            is_any_held |= matches!(attempt, Attempt::Held(_));
            call.state = match attempt {
                Attempt::Done(outcome) => CallState::Done(CallResult::new(call, outcome)),
                Attempt::Held(hold) => CallState::Held(hold),
            };
        }
        Ok(is_any_held)
    }
}
