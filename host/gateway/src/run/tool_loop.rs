//! Rounds of model and tools, until the model answers or the step cap is reached.
//!
//! A round only appends to the one before, on which signed thinking and prefix caches depend.

use std::mem::take;
use std::sync::Arc;

use bytes::Bytes;
use sandgate_chat::json::{self, Object};
use sandgate_chat::{ApiError, Conversation, Ending, Message, Turn, finish};
use sandgate_store::{Approval, ApprovalStatus};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::Run;
use super::approvals::{DENIED, Hold};
use super::executor::{Attempt, CallState, PendingCall};
use super::flow::Marked;
use super::output::Output;
use super::results::{self, CallResult};
use super::selection::ToolSelection;
use super::stages::InputVerdict;
use crate::tools::{OfferedTool, Toolset};

/// All that the loop carries from one step to the next.
#[derive(Serialize, Deserialize)]
pub(super) struct LoopState {
    pub conversation: Conversation,
    /// The caller's messages, if plugins may have changed those in `conversation`.
    sent: Option<Vec<Message>>,
    pub selection: ToolSelection,
    /// The caller's own tools, if the gateway's search is offered beside them.
    #[serde(with = "json::stored::optional")]
    own_tools: Option<Bytes>,
    round: u32,
    /// A stage has asked for the model to answer with no further input stage and no tools.
    direct: bool,
    /// The model has called the gateway's tools even after the cap, so none is offered.
    withdrawn: bool,
}

/// What follows a step of the loop.
enum Next {
    Continue,
    Await(PendingRound),
    Done(Ending),
}

/// A model's turn whose calls are still to be run.
#[derive(Serialize, Deserialize)]
pub(super) struct PendingRound {
    message: Message,
    calls: Vec<PendingCall>,
}

impl PendingRound {
    /// Each with its tool's name.
    pub fn held(&self) -> Vec<(&str, &Hold)> {
        let held = self.calls.iter().filter_map(|call| match &call.state {
            CallState::Held(hold) => Some((&*call.name, &**hold)),
            _ => None,
        });
        held.collect()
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
                CallState::Held(hold) if is_approved(&hold) => CallState::Approved(hold),
                CallState::Held(_) => CallState::Done(CallResult::error(call, DENIED)),
                other => other,
            };
        }
    }
}

impl LoopState {
    pub fn new(
        conversation: Conversation,
        sent: Option<Vec<Message>>,
        selection: ToolSelection,
        toolset: Option<&Toolset>,
        direct: bool,
    ) -> Result<Self, ApiError> {
        let has_tools =
            conversation.has_caller_tools() || toolset.is_some_and(|tools| tools.json.is_some());
        if !has_tools && !direct && forces_a_call(&conversation.parameters) {
            return Err(ApiError::invalid(
                "tool_choice",
                "asks for a call, but the model is offered no tools",
            ));
        }
        let is_served = toolset.is_some_and(|tools| tools.has_sources);
        Ok(Self {
            own_tools: conversation.caller_tools.clone().filter(|_| is_served),
            conversation,
            sent,
            selection,
            round: 0,
            direct,
            withdrawn: false,
        })
    }
}

impl Run {
    /// `resumed` is a round that was paused, and whose held calls are decided.
    pub(super) async fn tool_loop(
        &self,
        mut state: LoopState,
        mut resumed: Option<PendingRound>,
        toolset: Option<&Toolset>,
        output: &mut Output,
    ) -> Result<Ending, ApiError> {
        loop {
            let pending = match resumed.take() {
                Some(pending) => {
                    output.set_marked(self.marked(
                        &state.conversation,
                        state.sent.as_deref(),
                        toolset,
                    ));
                    pending
                }
                None => match self.step(&mut state, toolset, output).await? {
                    Next::Continue => continue,
                    Next::Await(pending) => pending,
                    Next::Done(ending) => return Ok(ending),
                },
            };
            output.flush().await;
            let run = Box::pin(self.run_pending(&mut state, pending, toolset, output));
            if let Some(ending) = run.await? {
                return Ok(ending);
            }
        }
    }

    /// Asks the model once. It runs no tool.
    async fn step(
        &self,
        state: &mut LoopState,
        toolset: Option<&Toolset>,
        output: &mut Output,
    ) -> Result<Next, ApiError> {
        let (conversation, has_own_tools) = (&mut state.conversation, state.own_tools.is_some());
        let served = toolset.filter(|tools| tools.has_sources);
        let capped = served.is_some() && state.round >= self.gateway.max_steps;
        conversation.offered_tools = toolset
            .filter(|_| !state.withdrawn)
            .and_then(|tools| tools.json.clone());
        if let Some(own) = &state.own_tools {
            conversation.caller_tools = Some(joined(own, conversation.offered_tools.as_ref()));
        } else if capped {
            conversation.parameters.set("tool_choice", "none");
        }
        conversation.visible_tools = None;
        if !state.direct && self.has_stages() {
            match Box::pin(self.input_stages(conversation, Some(state.round))).await? {
                InputVerdict::Proceed => {}
                InputVerdict::Answer(text) => {
                    output.set_marked(self.marked(conversation, state.sent.as_deref(), toolset));
                    return output.answer_with(self, text).await.map(Next::Done);
                }
                InputVerdict::AskModel => state.direct = true,
            }
        }
        output.set_marked(self.marked(conversation, state.sent.as_deref(), toolset));
        let direct = state.direct;
        if direct {
            (conversation.caller_tools, conversation.offered_tools) = (None, None);
        }
        let choice = conversation.parameters.get("tool_choice");
        let tools_off = direct || capped || choice.is_some_and(|it| it == "\"none\"");
        let relay_calls = served.is_none() && !direct;
        let screens_calls = self.screens_calls(toolset);
        let round = self.round(conversation, relay_calls && !screens_calls, direct, output);
        let mut turn = round.await?;
        output.end_round();

        let Some(tools) = served.filter(|_| !tools_off && !was_cut_short(&turn)) else {
            let is_own = |name: &str| served.is_some_and(|tools| tools.find(name).is_none());
            let keeps_own = has_own_tools && !direct;
            let called = !turn.calls.is_empty() && !was_cut_short(&turn);
            (turn.calls).retain(|call| relay_calls || keeps_own && is_own(&call.name));
            // Some servers ignore `tool_choice`, and the caller would be left with no answer.
            if capped && called && turn.calls.is_empty() && !state.withdrawn && !direct {
                state.withdrawn = true;
                return Ok(Next::Continue);
            }
            return self.end_with(turn, screens_calls).await.map(Next::Done);
        };
        let for_client = |name: &str| match has_own_tools {
            true => tools.find(name).is_none(),
            false => tools.is_client_tool(name) && is_visible(conversation, name),
        };
        if turn.calls.is_empty() || turn.calls.iter().any(|call| for_client(&call.name)) {
            turn.calls.retain(|call| for_client(&call.name));
            return self.end_with(turn, screens_calls).await.map(Next::Done);
        }
        if let Some(prefill) = (conversation.prefill.as_ref()).filter(|_| !turn.text.is_empty()) {
            turn.text.insert_str(0, &prefill.text);
        }
        let message = turn.to_message();
        let calls = turn.calls.iter_mut().map(|call| PendingCall {
            tool: tools.find(&call.name).map(OfferedTool::id),
            arguments: match call.arguments_or_empty() {
                "{}" => "{}".to_owned(),
                _ => take(&mut call.arguments),
            },
            id: take(&mut call.id),
            name: take(&mut call.name),
            state: CallState::New,
        });
        let calls = calls.collect();
        Ok(Next::Await(PendingRound { message, calls }))
    }

    /// Runs the calls, and appends them and their results to the conversation. Gives the request's
    /// ending instead if some are held, and it is for a later request to go on.
    async fn run_pending(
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
        let done = round.calls.into_iter().filter_map(|call| match call.state {
            CallState::Done(result) => Some(result),
            _ => None,
        });
        let (results, conversation) = (results::to_messages(done), &mut state.conversation);
        output.note_round(&round.message, &results);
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
        let is_allowed = |tool: &OfferedTool| is_visible(&state.conversation, &tool.name);
        let executor = self.executor(toolset.unwrap_or(&no_tools), &is_allowed, marked);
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

    /// Ends the request. The turn's calls are those that the client is to run.
    async fn end_with(&self, mut turn: Turn, screens_calls: bool) -> Result<Ending, ApiError> {
        // Clients run the calls that they find, unless they know the reason to mean otherwise.
        if let Some(reason) = (turn.finish_reason.as_deref()).filter(|it| !finish::is_standard(it))
        {
            if turn.calls.any_relayed() {
                return Err(ApiError::bad_upstream(format!(
                    "The model stopped with `{reason:.64}`, so its calls must not be run."
                )));
            }
            turn.calls.retain(|_| false);
        }
        for call in turn.calls.iter_mut().filter(|_| screens_calls) {
            Box::pin(self.screen_client_call(call)).await?;
        }
        Ok(ending(turn))
    }
}

fn is_visible(conversation: &Conversation, tool: &str) -> bool {
    (conversation.visible_tools.as_ref()).is_none_or(|names| names.iter().any(|it| it == tool))
}

/// Two lists of tools as one, each tool byte for byte.
fn joined(own: &Bytes, offered: Option<&Bytes>) -> Bytes {
    let lists = std::iter::once(own).chain(offered);
    json::join_array(lists.flat_map(|list| json::split_array(list).unwrap_or_default()))
}

/// Such a turn's calls may be incomplete even where they look whole.
fn was_cut_short(turn: &Turn) -> bool {
    (turn.finish_reason.as_deref()).is_some_and(|reason| !finish::is_whole(reason))
}

/// Servers are not reliable about `tool_calls` as a reason, so the calls themselves decide.
fn ending(turn: Turn) -> Ending {
    let finish_reason = match turn.finish_reason.as_deref() {
        _ if !turn.calls.is_empty() && !was_cut_short(&turn) => "tool_calls",
        None | Some("tool_calls") => "stop",
        Some(reason) => reason,
    };
    Ending {
        finish_reason: finish_reason.to_owned(),
        calls: turn.calls,
        ..Ending::default()
    }
}

fn forces_a_call(parameters: &Object) -> bool {
    parameters
        .get("tool_choice")
        .is_some_and(|choice| choice == "\"required\"" || choice.starts_with(b"{"))
}

/// A choice that forced a call in every round would never let the model answer.
fn stop_forcing(parameters: &mut Object) {
    if !forces_a_call(parameters) {
        return;
    }
    let mut choice: Value = parameters
        .read("tool_choice")
        .ok()
        .flatten()
        .unwrap_or_default();
    match choice.pointer_mut("/allowed_tools/mode") {
        Some(mode) => {
            *mode = "auto".into();
            parameters.set("tool_choice", &choice);
        }
        None => drop(parameters.take("tool_choice")),
    }
}
