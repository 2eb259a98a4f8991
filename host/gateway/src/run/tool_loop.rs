//! Rounds of model and tools, until the model answers or the step cap is reached.
//!
//! A round only appends to the one before, on which signed thinking and prefix caches depend.

use std::sync::Arc;

use bytes::Bytes;
use sandgate_chat::{ApiError, Conversation, Ending, Message, Turn, finish, json};
use serde::{Deserialize, Serialize};

use super::Run;
use super::flow::{Marked, ResultsRead};
use super::output::Output;
use super::pending_round::PendingRound;
use super::search::follow_restriction;
use super::selection::ToolSelection;
use super::stages::InputVerdict;
use super::tool_choice::forces_a_call;
use crate::tools::{MergedTools, Toolset};

/// All that the loop carries from one step to the next.
#[derive(Serialize, Deserialize)]
pub(super) struct LoopState {
    pub conversation: Conversation,
    /// The caller's messages, if plugins may have changed those in `conversation`.
    sent: Option<Vec<Message>>,
    pub selection: ToolSelection,
    /// The caller's own tools, if any of the gateway's are offered beside them.
    #[serde(with = "json::stored::optional")]
    own_tools: Option<Bytes>,
    /// This turn's rounds, which are kept if it ends with calls for the caller to run.
    #[serde(default)]
    pub unseen: Vec<Message>,
    /// The results that programs got, and the model did not.
    #[serde(default)]
    pub read_by_programs: Option<Arc<ResultsRead>>,
    pub round: u32,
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
        let offers_more = toolset.is_some_and(|tools| tools.has_sources || tools.json.is_some());
        Ok(Self {
            own_tools: conversation.caller_tools.clone().filter(|_| offers_more),
            conversation,
            sent,
            selection,
            unseen: Vec::new(),
            read_by_programs: None,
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
                    self.note_what_was_read(&state, toolset, output);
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

    fn note_what_was_read(
        &self,
        state: &LoopState,
        toolset: Option<&Toolset>,
        output: &mut Output,
    ) {
        output.set_marked(self.what_was_read(state, toolset));
    }

    /// None while the conversation is unmarked.
    pub(super) fn what_was_read(
        &self,
        state: &LoopState,
        toolset: Option<&Toolset>,
    ) -> Option<Arc<Marked>> {
        let marked = self.marked(&state.conversation, state.sent.as_deref(), toolset)?;
        Some(match &state.read_by_programs {
            Some(read) => marked.with_results(read.clone()),
            None => marked,
        })
    }

    /// Asks the model once. It runs no tool.
    async fn step(
        &self,
        state: &mut LoopState,
        toolset: Option<&Toolset>,
        output: &mut Output,
    ) -> Result<Next, ApiError> {
        let conversation = &mut state.conversation;
        let merged = (state.own_tools.as_ref()).map(|own| MergedTools::new(own, toolset));
        let served = toolset.filter(|tools| tools.has_sources);
        let capped = served.is_some() && state.round >= self.gateway.max_steps;
        conversation.offered_tools = toolset
            .filter(|_| !state.withdrawn)
            .and_then(|tools| tools.json_with(state.selection.revealed.iter()));
        if let Some(merged) = &merged {
            let offered = conversation.offered_tools.as_ref();
            conversation.caller_tools = Some(merged.to_json(offered, None));
        } else if capped {
            conversation.parameters.set("tool_choice", "none");
        }
        conversation.visible_tools = None;
        if !state.direct && self.has_stages() {
            match Box::pin(self.input_stages(conversation, Some(state.round))).await? {
                InputVerdict::Proceed => {}
                InputVerdict::Answer(text) => {
                    self.note_what_was_read(state, toolset, output);
                    return output.answer_with(self, text).await.map(Next::Done);
                }
                InputVerdict::AskModel => state.direct = true,
            }
        }
        // Stages can hide the gateway's tools, and never the caller's.
        if let (Some(merged), Some(visible)) = (&merged, &mut conversation.visible_tools) {
            merged.resolve_visible(visible, self.gateway.reachable_tools.as_ref());
        }
        if let Some(tools) = toolset
            && conversation.visible_tools.is_some()
        {
            follow_restriction(tools, conversation);
            if tools.has_described_tools() {
                Box::pin(self.describe_by_visible(tools, conversation)).await;
            }
        }
        if let (Some(merged), Some(visible)) = (&merged, &conversation.visible_tools) {
            let offered = conversation.offered_tools.as_ref();
            conversation.caller_tools = Some(merged.to_json(offered, Some(visible.as_slice())));
        }
        self.note_what_was_read(state, toolset, output);
        let (conversation, direct) = (&mut state.conversation, state.direct);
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

        let conversation = &*conversation;
        let for_client = |name: &str| match (served, &merged) {
            (None, _) => true,
            (Some(_), Some(merged)) => merged.find(name).is_none(),
            (Some(tools), None) => tools.is_client_tool(name) && is_visible(conversation, name),
        };
        let is_whole = !was_cut_short(&turn);
        if served.is_none() || tools_off || !is_whole {
            let keeps_own = merged.is_some() && !direct;
            let called = !turn.calls.is_empty() && is_whole;
            (turn.calls).retain(|call| relay_calls || keeps_own && for_client(&call.name));
            // Some servers ignore `tool_choice`, and the caller would be left with no answer.
            if capped && called && turn.calls.is_empty() && !state.withdrawn && !direct {
                state.withdrawn = true;
                return Ok(Next::Continue);
            }
        } else if !self.gateway.merges_tools && turn.calls.iter().any(|it| for_client(&it.name)) {
            turn.calls.retain(|call| for_client(&call.name));
        }
        let keeps_rounds =
            !state.unseen.is_empty() && !turn.calls.is_empty() && is_whole && !relay_calls;
        if !keeps_rounds && turn.calls.iter().all(|call| for_client(&call.name)) {
            return self.end_with(turn, screens_calls).await.map(Next::Done);
        }
        if let Some(prefill) = (conversation.prefill.as_ref()).filter(|_| !turn.text.is_empty()) {
            turn.text.insert_str(0, &prefill.text);
        }
        let mut round = PendingRound::new(&turn);
        for call in turn.calls.iter_mut() {
            if !for_client(&call.name) {
                let tool = match &merged {
                    Some(merged) => merged.find(&call.name),
                    None => served.and_then(|tools| tools.find(&call.name)),
                };
                round.add(call, tool);
                continue;
            }
            if screens_calls {
                Box::pin(self.screen_client_call(call)).await?;
            }
            round.add_for_caller(call);
        }
        Ok(Next::Await(round))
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
