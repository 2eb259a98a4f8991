//! Runs the stages' hooks on the request, on tool arguments and on tool results.

use sandgate_chat::{ApiError, Conversation, Message, Part, ToolResult};
use sandgate_sandbox::{CallVerdict, Hook, Invocation, Refusal, ToolCall, Verdict};

use super::Run;
use super::approvals::HoldReason;
use super::checks::refuse_ambiguous_messages;
use crate::config::BoundPlugin;
use crate::request::record::{OpenStep, StepKind, StepStatus};
use crate::tool_text;

#[derive(PartialEq, Eq)]
pub(super) enum InputVerdict {
    Proceed,
    Answer(String),
    /// No further input stage, and no tools.
    AskModel,
}

pub(super) enum ArgumentVerdict {
    Proceed,
    Ask(Box<HoldReason>),
    /// The error for the model.
    Block(String),
}

impl Run {
    fn stages(&self) -> impl Iterator<Item = &BoundPlugin> {
        let is_on = |stage: &&BoundPlugin| {
            stage
                .only_with
                .is_none_or(|field| self.switches.contains(&field))
        };
        self.gateway.stages.iter().filter(is_on)
    }

    pub(super) fn has_stages(&self) -> bool {
        self.stages().next().is_some()
    }

    pub(super) fn stages_with(&self, hook: Hook) -> impl Iterator<Item = &BoundPlugin> + Send {
        (self.stages()).filter(move |stage| stage.binding.has_hook(hook))
    }

    /// Whether the stage sees what goes out to this caller. For a caller with tools of its own,
    /// stages that only rewrite are skipped. Guards never are.
    pub(super) fn reads_the_answer(&self, stage: &BoundPlugin) -> bool {
        !(self.has_caller_tools && stage.only_rewrites())
    }

    /// Runs `before-round` for a round, and `on-request` for none.
    pub(super) async fn input_stages(
        &self,
        conversation: &mut Conversation,
        round: Option<u32>,
    ) -> Result<InputVerdict, ApiError> {
        let (hook, name) = if round.is_some() {
            (Hook::BeforeRound, "before-round")
        } else {
            (Hook::OnRequest, "on-request")
        };
        for stage in self.stages_with(hook) {
            let mut step = self.tracker.step(StepKind::Stage, &stage.name, Some(name));
            let scope = step.scope_for(&stage.binding, &self.scope);
            let (edits, untouched) = (
                conversation.edits(),
                stage.fail_open.then(|| conversation.clone()),
            );
            let invocation = match round {
                Some(round) => {
                    stage
                        .binding
                        .before_round(&scope, conversation, round)
                        .await
                }
                None => stage.binding.on_request(&scope, conversation).await,
            };
            // A stage may have failed only because the caller's messages cannot be read.
            let verdict = stage_result(stage, &mut step, invocation).or_else(|error| {
                refuse_ambiguous_messages(conversation)?;
                conversation
                    .outline()
                    .map_err(|problem| ApiError::invalid("messages", problem))?;
                Err(error)
            })?;
            let Some(verdict) = verdict else {
                *conversation = untouched.unwrap_or_default();
                continue;
            };
            step.end(match verdict {
                Verdict::Proceed if conversation.edits() == edits => StepStatus::Success,
                Verdict::Proceed => StepStatus::Changed,
                _ => StepStatus::Stopped,
            });
            if conversation.unscreened && stage.retrieves_outside {
                self.mark(|| format!("text that the stage `{}` retrieved", stage.name).into());
            }
            self.screen_retrieved(conversation).await?;
            match verdict {
                Verdict::Proceed => {}
                Verdict::Answer(text) => return Ok(InputVerdict::Answer(text)),
                Verdict::Refuse(refusal) => return Err(refused(refusal)),
                Verdict::AskModel => return Ok(InputVerdict::AskModel),
            }
        }
        Ok(InputVerdict::Proceed)
    }

    async fn screen_retrieved(&self, conversation: &mut Conversation) -> Result<(), ApiError> {
        if std::mem::take(&mut conversation.unscreened) {
            for index in 0..conversation.length() {
                if std::mem::take(&mut conversation.messages[index].unscreened) {
                    self.screen_message(conversation, index).await?;
                }
            }
        }
        Ok(())
    }

    /// Messages that a worker adds beside a tool's result come after `on-request`, so their text
    /// is screened as retrieved text is.
    pub(super) async fn screen_added(
        &self,
        messages: Vec<Message>,
    ) -> Result<Vec<Message>, ApiError> {
        let mut added = Conversation::new(messages, Default::default(), None);
        for index in 0..added.length() {
            self.screen_message(&mut added, index).await?;
        }
        Ok(added.messages)
    }

    async fn screen_message(
        &self,
        conversation: &mut Conversation,
        index: usize,
    ) -> Result<(), ApiError> {
        if self.stages_with(Hook::OnToolResult).next().is_none() {
            return Ok(());
        }
        // Retrieved text is always readable, since the host writes its message.
        let unreadable = |problem| {
            let message = format!("A worker added an unreadable message: {problem}");
            ApiError::new(502, "worker_failed", message)
        };
        let mut texts = Vec::new();
        for passage in conversation.passages(index).map_err(unreadable)? {
            let result = Ok(vec![Part::Text(passage.text.clone())]);
            let screened = tool_text(&self.screen_result(None, result, None).await?);
            if screened != passage.text {
                texts.push((passage.slot, screened));
            }
        }
        conversation.set_passages(index, texts).map_err(unreadable)
    }

    pub(super) async fn screen_arguments(
        &self,
        call: &mut ToolCall,
        for_the_client: bool,
        parent: Option<u32>,
    ) -> Result<ArgumentVerdict, ApiError> {
        let mut verdict = ArgumentVerdict::Proceed;
        for stage in self.stages_with(Hook::OnToolArguments) {
            if for_the_client && !self.reads_the_answer(stage) {
                continue;
            }
            let mut step = self
                .tracker
                .step(StepKind::Stage, &stage.name, Some("on-tool-arguments"))
                .under(parent);
            let scope = step.scope_for(&stage.binding, &self.scope);
            let mut invocation = stage.binding.on_tool_arguments(&scope, call).await;
            if let Some(reason) = invocation.report.asks_approval.take() {
                verdict = ArgumentVerdict::Ask(asked_by("stage", stage, &reason));
            }
            match stage_result(stage, &mut step, invocation)? {
                None => {}
                Some(CallVerdict::Proceed) => step.end(StepStatus::Success),
                Some(CallVerdict::Rewrite(arguments)) => {
                    step.end(StepStatus::Changed);
                    call.arguments = arguments;
                }
                Some(CallVerdict::Block(reason)) => {
                    step.end(StepStatus::Stopped);
                    return Ok(ArgumentVerdict::Block(reason));
                }
            }
        }
        Ok(verdict)
    }

    pub(super) async fn screen_result(
        &self,
        call: Option<&ToolCall>,
        mut result: ToolResult,
        parent: Option<u32>,
    ) -> Result<ToolResult, ApiError> {
        for stage in self.stages_with(Hook::OnToolResult) {
            let mut step = self
                .tracker
                .step(StepKind::Stage, &stage.name, Some("on-tool-result"))
                .under(parent);
            let scope = step.scope_for(&stage.binding, &self.scope);
            let invocation = stage.binding.on_tool_result(&scope, call, &result).await;
            if let Some(replacement) = stage_result(stage, &mut step, invocation)? {
                step.end(if replacement.is_some() {
                    StepStatus::Changed
                } else {
                    StepStatus::Success
                });
                result = replacement.unwrap_or(result);
            }
        }
        Ok(result)
    }
}

/// A stage's answer. None means that it failed and has `failOpen`.
pub(super) fn stage_result<T>(
    stage: &BoundPlugin,
    step: &mut OpenStep,
    invocation: Invocation<Result<T, String>>,
) -> Result<Option<T>, ApiError> {
    step.add_report(invocation.report);
    let cause = match invocation.result {
        Ok(Ok(answer)) => return Ok(Some(answer)),
        Ok(Err(cause)) => {
            tracing::warn!(stage = ?stage.name, ?cause, "a stage failed");
            cause
        }
        // The sandbox has logged it.
        Err(fault) => fault.to_string(),
    };
    step.fail(&cause);
    match stage.fail_open {
        true => Ok(None),
        // A stage whose model call a budget has refused is not at fault.
        false => Err(step.budget_refusal().unwrap_or_else(|| {
            let message = format!("The stage `{}` failed: {cause}", stage.name);
            ApiError::new(502, "stage_failed", message)
        })),
    }
}

/// A plugin's reason may repeat the model's words, so it is shown as code.
pub(super) fn asked_by(role: &str, plugin: &BoundPlugin, reason: &str) -> Box<HoldReason> {
    let asks = format!("The {role} `{}` asks for approval", plugin.name);
    let reason = reason.replace('`', "'").replace(char::is_control, " ");
    Box::new(match reason.trim() {
        "" => HoldReason::from(format!("{asks}.")),
        reason => HoldReason {
            full: format!("{asks}: `{reason:.512}`."),
            public: Some(asks),
        },
    })
}

pub(super) fn refused(refusal: Refusal) -> ApiError {
    let status = if (400..600).contains(&refusal.status) {
        refusal.status
    } else {
        400
    };
    ApiError::new(status, &refusal.code, refusal.message)
}
