//! Runs one request through a gateway: workers, stages, then rounds of model and tools.

mod actions;
mod approvals;
mod call_record;
mod canaries;
mod checks;
mod clearance;
mod client_calls;
mod diagnosis;
mod direct;
mod executor;
mod filters;
mod flow;
mod flow_report;
mod heartbeat;
mod kept_rounds;
mod nested;
mod output;
mod pause;
mod pending_round;
mod reply;
mod results;
mod round;
mod saver;
mod search;
mod selection;
mod services;
mod sign_in;
mod signed;
mod stages;
mod target;
mod tool_choice;
mod tool_loop;
mod trial;
mod workers;

pub use approvals::{approval_not_found, approvals_json, describe_call, store_failure};
pub use diagnosis::Diagnosis;
pub use direct::{DirectOutcome, DirectTools, Waited};
pub use flow_report::FlowReport;
pub use heartbeat::Heartbeat;
pub use reply::Reply;
pub use saver::AnswerSaver;
pub use services::RequestServices;
pub use sign_in::{connection_failure, no_known_user};
pub use trial::{Trial, test_scope};

use std::pin::pin;
use std::sync::Arc;

use sandgate_chat::api::Encoder;
use sandgate_chat::{Answer, ApiError, ChatRequest, Claims, Ending, random_id};
use sandgate_identity::connections::ActingUser;
use sandgate_sandbox::{CallContext, Hook, Scope};

use self::output::Output;
use self::selection::ToolSelection;
use self::stages::InputVerdict;
use self::tool_loop::LoopState;
use crate::Gateway;
use crate::request::cutoff;
use crate::request::record::{Outcome, Tracker};

const CONVERSATION_TOKEN_LENGTH: usize = 20;
/// The memory that a message takes beside its text, which may be far less.
const MESSAGE_BYTES: usize = 256;
/// How many times its size a stored conversation takes as it is opened, parsed and sent on.
const STORED_COPIES: usize = 4;

/// What all the work for one request shares.
struct Run {
    gateway: Arc<Gateway>,
    /// The gateway that was called, if it has canaries. `gateway` may then be a variant of it.
    without_canaries: Option<Arc<Gateway>>,
    scope: Arc<Scope>,
    /// The request's fields that turn a stage on.
    switches: Vec<&'static str>,
    has_caller_tools: bool,
    /// Whether the encoder shows held calls, so that no question is written.
    approval_items: bool,
    /// Set if a tool needs its user's own token, and the user is known.
    user: Option<Arc<ActingUser>>,
    tracker: Arc<Tracker>,
}

impl Gateway {
    /// Answers a request. Nothing runs until the reply is polled, and dropping it cancels everything.
    pub fn answer(
        self: Arc<Self>,
        mut request: ChatRequest,
        encoder: Box<dyn Encoder>,
        saver: Option<AnswerSaver>,
        tracker: Arc<Tracker>,
    ) -> Reply {
        tracker.record().streamed = request.stream;
        let body_tracker = self.keep_bodies.then(|| tracker.clone());
        let mut run = Run::new(self, std::mem::take(&mut request.claims), tracker);
        // The token is random unless the caller names its conversation.
        run.assign_versions(|run| run.scope.context().conversation_token.clone());
        let ping = request.stream.then(|| encoder.ping());
        let answer = Answer::new(
            encoder,
            std::mem::take(&mut request.model),
            request.stream,
            request.include_usage,
        );
        Reply::new(body_tracker, ping, move |sender| async move {
            let mut output = Output::new(answer, sender, run.tracker.clone());
            output.save_with(saver);
            let answered = {
                let answering = pin!(async {
                    let ending = run.respond(request, &mut output).await?;
                    let last = run.finish(ending, &mut output).await?;
                    output.save(&run).await.map(|()| last)
                });
                cutoff::until(answering).await
            };
            let last = answered.flatten().or_else(|error| {
                run.tracker.fail(&error);
                // Only an admin can watch a request.
                match run.tracker.activity.get() {
                    Some(_) => output.fail(error.in_full()),
                    None => output.fail(error),
                }
            });
            last.map(|last| run.tracker.memory.pass_to(last))
        })
    }
}

impl Run {
    fn new(gateway: Arc<Gateway>, claims: Claims, tracker: Arc<Tracker>) -> Self {
        let external_user_id = tracker.settle_user(claims.user);
        let user = gateway.acting_user(tracker.principal(), external_user_id.as_deref());
        let mut record = tracker.record();
        record.gateway_id = Some(gateway.id.clone());
        record.gateway_name = Some(gateway.name.clone());
        let mut metadata = claims.metadata;
        metadata.extend(gateway.metadata.clone());
        record.keep_metadata(&metadata, |name| {
            gateway.with_variants().any(|gateway| {
                let sources = gateway.tools.varying_sources().map(|it| it.binding());
                let others = gateway.stages.iter().chain(&gateway.workers);
                let mut bindings = sources.chain(others.map(|it| &it.binding));
                bindings.any(|binding| binding.takes_credential_from(name))
            })
        });
        let context = CallContext {
            external_user_id,
            user_proof: tracker.identity().user_proof(),
            metadata,
            call_source: record.call_source,
            conversation_token: claims
                .idempotency_key
                .unwrap_or_else(|| random_id(CONVERSATION_TOKEN_LENGTH)),
            time_zone: gateway.time_zone.clone(),
        };
        drop(record);
        let (catalogue, models) = (gateway.catalogue.clone(), gateway.models.clone());
        let mut services = RequestServices::new(catalogue, Some(models), tracker.clone());
        services.user.clone_from(&user);
        Self {
            gateway,
            without_canaries: None,
            scope: Scope::new(context, Arc::new(services)),
            switches: Vec::new(),
            has_caller_tools: false,
            approval_items: false,
            user,
            tracker,
        }
    }

    /// Turns on the stages that need a request field, for the fields that `is_given` accepts.
    fn switch_on(&mut self, is_given: impl Fn(&str) -> bool) {
        let fields = (self.gateway.stages.iter()).filter_map(|stage| stage.only_with);
        self.switches = fields.filter(|field| is_given(field)).collect();
    }

    async fn respond(
        &mut self,
        mut request: ChatRequest,
        output: &mut Output,
    ) -> Result<Ending, ApiError> {
        (self.tracker.memory).add_now(request.conversation.length() * MESSAGE_BYTES)?;
        self.approval_items = request.approval_items;
        let mut decisions = std::mem::take(&mut request.decisions);
        let can_hold = !self.gateway.tools.sources().is_empty() || !self.gateway.workers.is_empty();
        if decisions.is_empty() && can_hold {
            decisions = approvals::decisions_in(&request.conversation.messages);
        }
        let acts_as_users = self.gateway.tools.acts_as_users;
        if decisions.is_empty() && acts_as_users {
            decisions = Box::pin(self.take_sign_in_code(&request.conversation.messages)).await?;
        }
        if !decisions.is_empty() {
            return Box::pin(self.resume(&decisions, request, output)).await;
        }
        let ChatRequest {
            mut conversation,
            builtin_tools,
            choices,
            hosted_search,
            continues_unmarked,
            ..
        } = request;
        self.has_caller_tools = conversation.has_caller_tools();
        self.switch_on(|field| conversation.parameters.get(field).is_some());
        self.check_request(&conversation)?;
        let merges_tools = self.gateway.merges_tools;
        let kept_turns = match merges_tools {
            true => Box::pin(self.kept_turns(&conversation.messages)).await?,
            false => None,
        };
        if !continues_unmarked {
            self.mark_by_caller_results(&conversation.messages);
        }
        let mut sent = self.keep_sent(&conversation);
        let opening = self.opening_message(&conversation);
        if let Some(kept_turns) = kept_turns {
            kept_turns.restore(&mut conversation.messages);
        }
        if acts_as_users {
            // Earlier answers are known by their text as it was sent.
            sent = sent.or(sign_in::hide_secrets(&mut conversation.messages));
        }
        output.filter_with(self);
        let mut selection = ToolSelection {
            builtin_tools,
            search_only: hosted_search && !(merges_tools && self.has_caller_tools),
            ..ToolSelection::default()
        };
        if merges_tools {
            selection.count_caller_tools(&conversation);
        }
        let (mut changes, mut verdict) = (Default::default(), InputVerdict::Proceed);
        if self.has_stages() || !self.gateway.workers.is_empty() {
            // Plugins may rewrite every message while the caller's originals are still in memory.
            self.tracker.memory.add(conversation.size()).await?;
        }
        // Boxed, so that a gateway with no plugins does not carry their state.
        if !self.gateway.workers.is_empty() {
            changes = Box::pin(self.message_received(&mut conversation, &mut selection)).await?;
        }
        if self.has_stages() {
            verdict = Box::pin(self.input_stages(&mut conversation, None)).await?;
        }
        let asks_for_tools = hosted_search || merges_tools || !self.has_caller_tools;
        let toolset = match verdict == InputVerdict::Proceed && asks_for_tools {
            true => Box::pin(self.loop_toolset(changes, &selection)).await,
            false => None,
        };
        if let Some(toolset) = toolset.as_deref().filter(|tools| tools.hides_tools()) {
            selection.reveal(toolset, opening.as_ref(), &conversation);
        }
        if self.has_outside_tool(toolset.as_deref(), selection.is_usual()) && !self.is_marked() {
            let sent = sent.as_deref().unwrap_or(&conversation.messages);
            output.remember_under(self.check_earlier_answers(sent, continues_unmarked));
        }
        if let InputVerdict::Answer(text) = verdict {
            output.set_marked(self.marked(&conversation, sent.as_deref(), None));
            return output.answer_with(self, text).await;
        }
        output.keep_text_if(self.may_ask(toolset.as_deref()));
        // Only the first choice's calls are screened.
        let offered = toolset.as_deref().filter(|tools| tools.json.is_some());
        if choices > 1
            && (output.is_filtered()
                || self.stages_with(Hook::CallModel).next().is_some()
                || toolset.as_deref().is_some_and(|tools| tools.has_sources)
                || self.screens_calls(offered))
        {
            return Err(ApiError::invalid(
                "n",
                "must be 1 when server-side tools, an interpreter or output stages are in use",
            ));
        }
        if choices > 1 && self.is_marked() {
            let problem = "must be 1 once the conversation holds a tool's result or other outside \
                text, unless the gateway has `flow.mode = \"off\"`";
            return Err(ApiError::invalid("n", problem));
        }
        let (toolset, direct) = (toolset.as_deref(), verdict == InputVerdict::AskModel);
        let state = LoopState::new(conversation, sent, selection, toolset, direct)?;
        self.tool_loop(state, None, toolset, output).await
    }

    /// Returns the last bytes of the reply.
    async fn finish(
        &self,
        mut ending: Ending,
        output: &mut Output,
    ) -> Result<bytes::Bytes, ApiError> {
        if ending.calls.is_empty() {
            output.release_prefill(self).await?;
        }
        output.release_held_text(self).await?;
        output.remember(self);
        let mut record = self.tracker.record();
        ending.usage = record.usage.clone();
        ending.cost = record.cost().map(Box::new);
        ending.tools.clone_from(&record.tools);
        ending.tools_ms = record.tools_ms;
        ending.auxiliary_ms = record.auxiliary_ms();
        record.finish_reason = Some(ending.finish_reason.clone());
        record.outcome = Outcome::Success;
        output.finish(ending)
    }
}
