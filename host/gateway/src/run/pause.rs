//! Stores a request whose calls are held, and goes on from there in a later one.

use sandgate_chat::{ApiError, ChatRequest, Claims, Decision, Ending, json};
use sandgate_sandbox::{CallContext, SavedScratch};
use sandgate_store::Approval;
use serde::{Deserialize, Serialize};

use super::approvals::{approvals_json, is_pending, question, store_failure};
use super::flow::has_results;
use super::output::Output;
use super::pending_round::PendingRound;
use super::tool_loop::LoopState;
use super::{Run, STORED_COPIES};

/// All that another process needs to go on with a request, but the first request's record and output.
///
/// It is stored, so a later release must read it: a new field needs a default.
#[derive(Serialize, Deserialize)]
struct PausedRun<State, Round> {
    claims: Claims,
    switches: Vec<String>,
    has_caller_tools: bool,
    marked_by: Option<String>,
    /// The ids of the canaries whose new version it had.
    #[serde(default)]
    canaries: Vec<String>,
    scratch: SavedScratch,
    state: State,
    round: Round,
}

impl Run {
    /// Gives the request's ending, unless the calls were decided while it waited.
    pub(super) async fn pause(
        &self,
        state: &LoopState,
        round: &mut PendingRound,
        output: &mut Output,
    ) -> Result<Option<Ending>, ApiError> {
        let context = self.scope.context();
        let paused = json::encode(&PausedRun {
            claims: Claims {
                user: context.external_user_id.clone(),
                metadata: context.metadata.clone(),
                idempotency_key: Some(context.conversation_token.clone()),
            },
            switches: self.switches.iter().map(|&it| it.to_owned()).collect(),
            has_caller_tools: self.has_caller_tools,
            marked_by: self.marked_by(),
            canaries: self.new_versions(),
            scratch: self.scope.save_scratch(),
            state,
            round: &*round,
        });
        let mut approvals = self.hold(&round.held(), &paused, None).await?;
        drop(paused);
        self.await_operator(&approvals, true).await?;
        if let Some(first) = approvals.first().filter(|it| it.for_operator) {
            approvals = self.approvals_of(first).await?;
        }
        match approvals.first() {
            Some(first) if !approvals.iter().any(is_pending) => {
                self.take_paused(first).await?;
                round.apply(&approvals);
                Ok(None)
            }
            _ => self.ask(approvals, output).await.map(Some),
        }
    }

    async fn ask(
        &self,
        mut approvals: Vec<Approval>,
        output: &mut Output,
    ) -> Result<Ending, ApiError> {
        approvals.retain(is_pending);
        // An approval item has no field for a link, so a sign-in is always asked for in text.
        let mut written = approvals.clone();
        written.retain(|it| !self.approval_items || it.sign_in_link.is_some());
        let text = (!written.is_empty()).then(|| question(&written));
        output.end_with_question(self, text).await?;
        Ok(Ending {
            finish_reason: "stop".to_owned(),
            approvals: Some(approvals_json(&approvals)),
            ..Ending::default()
        })
    }

    /// Answers a request that decides on held calls. It sets only the form of the answer, such as
    /// whether that is streamed.
    pub(super) async fn resume(
        &mut self,
        decisions: &[Decision],
        request: ChatRequest,
        output: &mut Output,
    ) -> Result<Ending, ApiError> {
        let decided = self.decide(decisions).await?;
        if decided.fingerprint.is_some() {
            return Err(cannot_resume(
                "an MCP client made the call, and must make it again",
            ));
        }
        (self.await_operator(std::slice::from_ref(&decided), false)).await?;
        let approvals = self.approvals_of(&decided).await?;
        if approvals.iter().any(is_pending) {
            let marked_by = approvals.iter().find_map(|it| it.marked_by.clone());
            marked_by.into_iter().for_each(|by| self.mark(|| by.into()));
            return self.ask(approvals, output).await;
        }
        // Before it is taken, so that a request which is refused here can be sent again.
        let size = (self.store()?).paused_size(&decided.owner.org, &decided.run_id);
        let size = size.await.map_err(store_failure)?;
        self.tracker.memory.add(size * STORED_COPIES).await?;
        let paused: PausedRun<LoopState, PendingRound> =
            serde_json::from_slice(&self.take_paused(&decided).await?)
                .map_err(|_| cannot_resume("what was stored of it cannot be read"))?;
        let (mut state, mut round) = (paused.state, paused.round);
        round.apply(&approvals);

        self.restore_versions(&paused.canaries);
        self.has_caller_tools = paused.has_caller_tools;
        self.switch_on(|field| paused.switches.iter().any(|it| it == field));
        (paused.marked_by.into_iter()).for_each(|by| self.mark(|| by.into()));
        self.scope.restore_scratch(paused.scratch);
        self.scope.set_context(CallContext {
            metadata: paused.claims.metadata,
            conversation_token: paused.claims.idempotency_key.unwrap_or_default(),
            ..CallContext::clone(&self.scope.context())
        });
        output.filter_with(self);
        // One of the two requests may be streamed and the other not.
        let parameters = &mut state.conversation.parameters;
        match request.conversation.parameters.get("stream_options") {
            Some(options) => parameters.set_raw("stream_options", options.clone()),
            None => drop(parameters.take("stream_options")),
        }
        let changes = self.replay_actions(&state.selection)?;
        let toolset = self.loop_toolset(changes, &state.selection).await;
        let toolset = toolset.as_deref();
        let has_outside_tool = self.has_outside_tool(toolset, state.selection.is_usual());
        if has_outside_tool && !self.is_marked() {
            // The model reads the stored conversation, and none of this request's answers.
            output.remember_under(self.check_earlier_answers(&request.conversation.messages, true));
        }
        // A stored response holds this request's conversation, which the mark says nothing of.
        let sent = &request.conversation.messages;
        if !request.continues_unmarked && (has_results(sent) || has_outside_tool) {
            output.save_as_marked();
        }
        output.keep_text_if(self.may_ask(toolset));
        self.tool_loop(state, Some(round), toolset, output).await
    }
}

pub(super) fn cannot_resume(why: &str) -> ApiError {
    let message = format!("The request cannot be resumed: {why}.");
    ApiError {
        should_retry: Some(false),
        ..ApiError::new(409, "cannot_resume", message)
    }
}
