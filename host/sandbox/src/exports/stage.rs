//! `sandgate:plugin/stage`, apart from its output filter.

use std::sync::Arc;

use sandgate_chat::{Conversation, ToolResult};
use tokio::sync::mpsc::Sender;
use wasmtime::component::{ComponentNamedList, Lift, Lower, Resource};

use super::tool::{for_guest, from_guest, result_size};
use super::{Instance, check_size, clip_error, well_formed};
use crate::budget::SlotKind;
use crate::limits::MB;
use crate::load::Export;
use crate::replay::Recording;
use crate::wit::{chat, types};
use crate::{Binding, CallVerdict, Invocation, ModelStep, ReplyPiece, Scope, ToolCall, Verdict};

/// Bounds what all the stages and rounds of a request add up to.
const MAX_CONVERSATION_BYTES: usize = 128 * MB;
/// What a stage may add to a tool result, beyond doubling it.
const MAX_ADDED_BYTES: usize = 16 * MB;

/// The conversation goes into the instance and comes back with the stage's edits, even those of
/// one that then failed. If the future is dropped, it is left empty.
impl Binding {
    pub async fn on_request(
        &self,
        scope: &Arc<Scope>,
        conversation: &mut Conversation,
    ) -> Invocation<Result<Verdict, String>> {
        let params = (borrowed_conversation(),);
        self.input_hook(scope, conversation, None, params).await
    }

    pub async fn before_round(
        &self,
        scope: &Arc<Scope>,
        conversation: &mut Conversation,
        round: u32,
    ) -> Invocation<Result<Verdict, String>> {
        let params = (borrowed_conversation(), round);
        (self.input_hook(scope, conversation, Some(round), params)).await
    }

    /// The stage waits, off its clock, while `reply` is full. The sender is dropped at the end.
    pub async fn call_model(
        &self,
        scope: &Arc<Scope>,
        conversation: &mut Conversation,
        reply: Sender<ReplyPiece>,
    ) -> Invocation<Result<ModelStep, String>> {
        let borrowed_reply = Resource::<chat::Reply>::new_borrow(0);
        let params = (borrowed_conversation(), borrowed_reply);
        let mut instance = match Instance::new(self, scope, SlotKind::Waiting).await {
            Ok(instance) => instance,
            Err(fault) => return Invocation::failed(fault),
        };
        instance.state().stage.reply = Some(reply);
        (self.stage(&mut instance, conversation, Export::CallModel, params)).await
    }

    pub async fn on_tool_arguments(
        &self,
        scope: &Arc<Scope>,
        call: &ToolCall,
    ) -> Invocation<Result<CallVerdict, String>> {
        if self.must_record(scope) {
            return self.record_tool_arguments(scope, call).await;
        }
        self.call_once(scope, Export::OnToolArguments, (call,))
            .await
    }

    /// None leaves the result as it is.
    pub async fn on_tool_result(
        &self,
        scope: &Arc<Scope>,
        call: Option<&ToolCall>,
        result: &ToolResult,
    ) -> Invocation<Result<Option<ToolResult>, String>> {
        if self.must_record(scope) {
            return self.record_tool_result(scope, call, result).await;
        }
        let result = for_guest(result.clone());
        let limit = 2 * result_size(&result) + MAX_ADDED_BYTES;
        let screened = self.call_once(scope, Export::OnToolResult, (call, &result));
        screened.await.and_then(|changed| {
            let changed: Option<types::ToolResult> = match changed {
                Ok(changed) => changed,
                Err(error) => return Ok(Err(error)),
            };
            check_size(changed.as_ref().map_or(0, result_size), limit)?;
            Ok(Ok(changed.map(from_guest)))
        })
    }

    /// `before-round` for a round, and `on-request` for none.
    async fn input_hook<P>(
        &self,
        scope: &Arc<Scope>,
        conversation: &mut Conversation,
        round: Option<u32>,
        params: P,
    ) -> Invocation<Result<Verdict, String>>
    where
        P: ComponentNamedList + Lower + Send + Sync,
    {
        if self.must_record(scope) {
            return self.record_conversation(scope, conversation, round).await;
        }
        let recordings = &self.0.recordings;
        if let Some(recording) = recordings.find(round, conversation) {
            scope.charge_fuel(recording.report.fuel);
            return replay(&recording, conversation);
        }
        let mut instance = match Instance::new(self, scope, self.0.slot_kind).await {
            Ok(instance) => instance,
            Err(fault) => return Invocation::failed(fault),
        };
        instance.state().recorder = recordings.recorder();
        let export = round.map_or(Export::OnRequest, |_| Export::BeforeRound);
        let called = self.stage(&mut instance, conversation, export, params);
        let called = called.await.and_then(|verdict| match verdict {
            Ok(Verdict::Refuse(refusal)) => Ok(Ok(Verdict::Refuse(well_formed(refusal)))),
            other => Ok(other),
        });
        let recorder = std::mem::take(&mut instance.state().recorder);
        if let Ok(Ok(verdict)) = &called.result
            && let Some(recording) = recorder.finish(round, verdict, &called.report)
        {
            recordings.keep(recording);
        }
        called
    }

    async fn stage<P, R>(
        &self,
        instance: &mut Instance,
        conversation: &mut Conversation,
        export: Export,
        params: P,
    ) -> Invocation<Result<R, String>>
    where
        P: ComponentNamedList + Lower + Send + Sync,
        R: Lift + Send + Sync + 'static,
    {
        let stage = &mut instance.state().stage;
        std::mem::swap(conversation, &mut stage.conversation);

        let called = instance.call(export, params, self.limits().timeout).await;
        let stage = &mut instance.state().stage;
        std::mem::swap(conversation, &mut stage.conversation);
        clip_error(called).and_then(|result| {
            if stage.written > 0 {
                check_size(conversation.size(), MAX_CONVERSATION_BYTES)?;
            }
            Ok(result)
        })
    }
}

fn replay(
    recording: &Recording,
    conversation: &mut Conversation,
) -> Invocation<Result<Verdict, String>> {
    let edited = recording.replay(conversation).map_err(|error| error.0);
    let size = match recording.has_edits() {
        true => check_size(conversation.size(), MAX_CONVERSATION_BYTES),
        false => Ok(()),
    };
    Invocation {
        result: size.map(|()| edited),
        report: recording.report.clone(),
    }
}

fn borrowed_conversation() -> Resource<chat::Conversation> {
    Resource::new_borrow(0)
}
