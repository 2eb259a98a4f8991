//! One model call, or a stage in its place.

use bytes::Bytes;
use sandgate_chat::json::Object;
use sandgate_chat::{ApiError, Conversation, Delta, Piece, Turn, TurnReader};
use sandgate_sandbox::{Hook, ModelStep, ReplyPiece};
use tokio::sync::mpsc;

use super::Run;
use super::output::Output;
use super::stages::stage_result;
use crate::config::BoundPlugin;
use crate::models::{Answering, Ask, Attempts, Chunks, Model, Response};
use crate::request::record::{OpenStep, StepKind, StepStatus};

/// Providers refuse these in a request that has no tools.
const TOOL_OPTIONS: [&str; 2] = ["tool_choice", "parallel_tool_calls"];
/// Request fields that are for stages, and that no provider knows.
const EXTENSIONS: [&str; 1] = ["multimodal_preprocess"];

enum StageReply {
    Replied(Box<Turn>),
    /// The request fields to replace.
    Delegated(Object),
}

impl Run {
    /// With `relay_calls`, calls go to the client as they come. With `direct`, no stage replaces the model.
    pub(super) async fn round(
        &self,
        conversation: &mut Conversation,
        relay_calls: bool,
        direct: bool,
        output: &mut Output,
    ) -> Result<Turn, ApiError> {
        (conversation.parameters).retain(|name, _| !EXTENSIONS.contains(&name));
        let mut replaced = Object::default();
        let stage = self.stages_with(Hook::CallModel).next();
        if let Some(stage) = stage.filter(|_| !direct) {
            match Box::pin(self.call_model_stage(stage, conversation, output)).await? {
                StageReply::Replied(turn) => return Ok(*turn),
                StageReply::Delegated(fields) => replaced = fields,
            }
        }
        let (mut fields, mut tools) = (conversation.parameters.clone(), conversation.round_tools());
        for (name, value) in replaced.iter() {
            match name.to_ascii_lowercase().as_str() {
                "model" | "stream" | "n" => {}
                "tools" => tools = replaced.get(name).cloned(),
                _ => fields.set_raw(name, value.clone()),
            }
        }
        fields.drop_nulls();
        if tools.is_none() {
            fields.retain(|name, _| !TOOL_OPTIONS.contains(&name));
        }
        let ask = Ask {
            conversation: fields.get("messages").is_none().then_some(conversation),
            fields: &fields,
            tools: tools.as_ref(),
            stream: output.is_streamed(),
        };
        let rebuild = output.start_round(shown_prefill(conversation));

        let attempts = Attempts {
            listed: &self.gateway.catalogue.models,
            tracker: &self.tracker,
            kind: StepKind::Model,
        };
        let models = &self.gateway.models;
        let Answering {
            model,
            mut step,
            response,
        } = (attempts.ask(&models.own, ask).await)
            .inspect_err(|error| models.note_failure(error))?;
        let mut reader = TurnReader::new(rebuild);
        let result = match response {
            Response::Whole(completion) => {
                self.read_whole(&model, completion, &mut reader, relay_calls, output)
                    .await
            }
            Response::Streamed(mut chunks) => {
                self.read_stream(
                    &model,
                    &mut chunks,
                    &mut reader,
                    &mut step,
                    relay_calls,
                    output,
                )
                .await
            }
        };
        let unusable = |error| model.unusable_reply(error);
        let result = result.and_then(|()| reader.check_finished().map_err(unusable));
        match &result {
            Ok(()) => models.note_answer(&model),
            Err(error) => models.note_failure(error),
        }
        step.set_progress(&reader);
        step.add_usage(&reader.turn.usage);
        let result = result.map_err(|error| model.hide_key(error));
        result.inspect_err(|error| step.fail(error.full_message()))?;
        step.end(StepStatus::Success);
        Ok(reader.turn)
    }

    async fn read_whole(
        &self,
        model: &Model,
        completion: Bytes,
        reader: &mut TurnReader,
        relay_calls: bool,
        output: &mut Output,
    ) -> Result<(), ApiError> {
        let delta = (reader.read_completion(completion)).map_err(|it| model.unusable_reply(it))?;
        let delta = without_orphaned_thinking(delta, relay_calls, output);
        output.write(self, delta).await
    }

    async fn read_stream(
        &self,
        model: &Model,
        chunks: &mut Chunks,
        reader: &mut TurnReader,
        step: &mut OpenStep,
        relay_calls: bool,
        output: &mut Output,
    ) -> Result<(), ApiError> {
        loop {
            while let Some(chunk) = chunks.next_ready() {
                if chunk.is_empty() {
                    continue;
                }
                match (reader.read_chunk(chunk)).map_err(|it| model.unusable_reply(it))? {
                    Piece::Text(text) => output.relay(&text),
                    Piece::Delta(delta) => {
                        let delta = without_orphaned_thinking(delta, relay_calls, output);
                        output.write(self, delta).await?;
                        if relay_calls {
                            output.relay_calls(&mut reader.turn.calls);
                        }
                    }
                }
            }
            if chunks.is_over() {
                return Ok(());
            }
            step.set_progress(reader);
            output.flush().await;
            match chunks.wait().await {
                Ok(()) => {}
                // The answer is whole; only its usage may be lost.
                Err(_) if reader.turn.finish_reason.is_some() => return Ok(()),
                Err(error) => return Err(model.unreachable(&error)),
            }
        }
    }

    async fn call_model_stage(
        &self,
        stage: &BoundPlugin,
        conversation: &mut Conversation,
        output: &mut Output,
    ) -> Result<StageReply, ApiError> {
        let mut step = self
            .tracker
            .step(StepKind::Stage, &stage.name, Some("call-model"));
        let scope = step.scope_for(&stage.binding, &self.scope);
        let (sender, mut pieces) = mpsc::channel(16);
        let mut turn = Turn {
            finish_reason: Some("stop".to_owned()),
            ..Turn::default()
        };
        output.start_round(shown_prefill(conversation));
        self.tracker.own_model_ending.lock().take();
        let untouched = stage.fail_open.then(|| conversation.clone());
        let relay = async {
            while let Some(piece) = pieces.recv().await {
                match piece {
                    ReplyPiece::Text(text) => {
                        turn.text.push_str(&text);
                        output.write(self, Delta::of_text(text)).await?;
                        output.flush().await;
                    }
                    ReplyPiece::Call { name, arguments } => {
                        turn.calls
                            .push(name, arguments)
                            .map_err(|problem| ApiError::bad_upstream(problem.0))?;
                    }
                }
            }
            Ok::<_, ApiError>(())
        };
        let call = async { Ok(stage.binding.call_model(&scope, conversation, sender).await) };
        let (invocation, ()) = tokio::try_join!(call, relay)?;
        // If the stage failed because the model did, return the model's error.
        let ending = self.tracker.own_model_ending.lock().take();
        let models = &self.gateway.models;
        match &ending {
            Some(Ok(_)) => models.note_answer(&models.own),
            Some(Err(error)) => models.note_failure(error),
            None => {}
        }
        let outcome = match (stage_result(stage, &mut step, invocation), ending) {
            (Err(_), Some(Err(upstream))) => return Err(upstream),
            (outcome, ending) => {
                let reason = ending.and_then(Result::ok).filter(|it| !it.is_empty());
                turn.finish_reason = reason.or(turn.finish_reason);
                outcome?
            }
        };
        let Some(outcome) = outcome else {
            *conversation = untouched.unwrap_or_default();
            return Ok(StageReply::Delegated(Object::default()));
        };
        step.end(match &outcome {
            ModelStep::Delegate(fields) if fields == "{}" => StepStatus::Success,
            _ => StepStatus::Changed,
        });
        match outcome {
            ModelStep::Replied => Ok(StageReply::Replied(Box::new(turn))),
            ModelStep::Delegate(fields) => Object::parse(&fields.into())
                .map(StageReply::Delegated)
                .map_err(|problem| {
                    ApiError::new(
                        502,
                        "stage_failed",
                        format!("The stage `{}` gave a bad request: {problem}", stage.name),
                    )
                }),
        }
    }
}

fn shown_prefill(conversation: &Conversation) -> &str {
    let shown = conversation.prefill.as_ref().filter(|it| it.shown);
    shown.map_or("", |prefill| &prefill.text)
}

/// Thinking is bound to the calls before it, so the caller gets no signature that needs a
/// call which Sandgate keeps to itself.
fn without_orphaned_thinking(mut delta: Delta, relay_calls: bool, output: &Output) -> Delta {
    if !relay_calls && delta.has_signed_thinking() {
        delta.drop_thinking_after_calls(output.follows_calls);
    }
    delta
}
