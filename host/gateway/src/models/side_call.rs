//! A model call that the host makes for a plugin. It counts in the request's usage and history.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use bytes::Bytes;
use futures_util::{StreamExt, stream};
use sandgate_chat::api::ChatCompletions;
use sandgate_chat::json::Object;
use sandgate_chat::{Answer, ApiError, Ending, Piece, TurnReader, Usage};
use sandgate_sandbox::{HostError, TextStream};

use super::{Ask, Attempts, Chunks, Model, Response};
use crate::request::record::{OpenStep, StepKind, StepStatus, Tracker};

/// Counted for a failed call, so that the next one goes to another model.
const FAILURE_LATENCY_MICROS: u64 = 60_000_000;

pub(crate) struct SideCall {
    model: Arc<Model>,
    tracker: Arc<Tracker>,
    /// The tracker is told how a call to the gateway's own model ends.
    is_own_model: bool,
    /// None until a model has begun to answer.
    step: Option<OpenStep>,
    started: Instant,
    reader: TurnReader,
}

impl SideCall {
    pub fn new(model: Arc<Model>, tracker: Arc<Tracker>, is_own_model: bool) -> Self {
        Self {
            model,
            tracker,
            is_own_model,
            step: None,
            started: Instant::now(),
            reader: TurnReader::new(true),
        }
    }

    pub async fn complete(
        mut self,
        listed: &[Arc<Model>],
        fields: &Object,
    ) -> Result<String, HostError> {
        let completion = self.completion(listed, fields).await;
        self.end(completion)
    }

    /// Only finds out whether the model answers.
    pub(super) async fn check(mut self, fields: &Object) -> Result<(), ApiError> {
        let completion = self.completion(&[], fields).await;
        self.record(completion).map(drop)
    }

    pub async fn stream(
        mut self,
        listed: &[Arc<Model>],
        mut fields: Object,
    ) -> Result<TextStream, HostError> {
        fields.set_raw("stream_options", r#"{"include_usage":true}"#);
        let whole = match self.ask(listed, &fields, true).await {
            Ok(Response::Streamed(chunks)) => return Ok(text_stream(self, chunks)),
            Ok(Response::Whole(completion)) => self.reader.read_completion(completion),
            Err(error) => Err(error),
        };
        let text = self.end(whole)?.text.unwrap_or_default();
        Ok(stream::iter([Ok(text)]).boxed())
    }

    pub async fn generate_images(mut self, fields: &Object) -> Result<String, HostError> {
        if let Err(refusal) = self.tracker.check_budgets(self.model.unpriced()) {
            return self.end(Err(refusal));
        }
        let mut step = (self.tracker).step(StepKind::Auxiliary, &self.model.name, None);
        step.set_host(&self.model.authority);
        step.set_input_bytes(fields.size());
        let asked = fields.read::<u64>("n").ok().flatten().unwrap_or(1).max(1);
        step.set_price(self.model.price.as_ref(), asked);
        let reply = self.model.request("/images/generations", fields).await;
        match &reply {
            Ok(images) => {
                if let Some(price) = &self.model.price {
                    step.set_price(Some(price), count_images(images).unwrap_or(asked));
                }
                self.step = Some(step);
            }
            Err(failure) => failure.end_step(&mut step),
        }
        let reply = reply.map_err(|failure| failure.error);
        let usage = reply.as_ref().ok().and_then(image_usage);
        self.reader.turn.usage = usage.unwrap_or_default();
        Ok(String::from_utf8_lossy(&self.end(reply)?).into_owned())
    }

    async fn ask(
        &mut self,
        listed: &[Arc<Model>],
        fields: &Object,
        stream: bool,
    ) -> Result<Response, ApiError> {
        let attempts = Attempts {
            listed,
            tracker: &self.tracker,
            kind: StepKind::Auxiliary,
        };
        let ask = Ask {
            conversation: None,
            fields,
            tools: None,
            stream,
        };
        let answering = attempts.ask(&self.model, ask).await?;
        (self.model, self.step) = (answering.model, Some(answering.step));
        Ok(answering.response)
    }

    async fn completion(
        &mut self,
        listed: &[Arc<Model>],
        fields: &Object,
    ) -> Result<String, ApiError> {
        let (encoder, name) = (
            Box::new(ChatCompletions::default()),
            self.model.name.to_string(),
        );
        let (mut answer, mut out) = (Answer::new(encoder, name, false, false), Vec::new());
        match self.ask(listed, fields, false).await? {
            Response::Whole(completion) => {
                answer.write(self.reader.read_completion(completion)?, &mut out)
            }
            Response::Streamed(mut chunks) => {
                while let Some(delta) = self.next_delta(&mut chunks).await? {
                    answer.write(delta, &mut out);
                }
            }
        }
        let turn = &mut self.reader.turn;
        let ending = Ending {
            finish_reason: turn.finish_reason.clone().unwrap_or_default(),
            calls: std::mem::take(&mut turn.calls),
            usage: turn.usage.clone(),
            ..Ending::default()
        };
        answer.finish(ending, &mut out)?;
        Ok(String::from_utf8_lossy(&Bytes::from(out)).into_owned())
    }

    async fn next_delta(
        &mut self,
        chunks: &mut Chunks,
    ) -> Result<Option<sandgate_chat::Delta>, ApiError> {
        loop {
            while let Some(chunk) = chunks.next_ready() {
                if !chunk.is_empty()
                    && let Piece::Delta(delta) = self.reader.read_chunk(chunk)?
                {
                    if let Some(step) = &mut self.step {
                        step.set_progress(&self.reader);
                    }
                    return Ok(Some(delta));
                }
            }
            if chunks.is_over() {
                return self.reader.check_finished().map(|()| None);
            }
            chunks
                .wait()
                .await
                .map_err(|error| self.model.unreachable(&error))?;
        }
    }

    /// A plugin is told what a caller would be.
    fn end<T>(&mut self, result: Result<T, ApiError>) -> Result<T, HostError> {
        self.record(result).map_err(|error| {
            HostError::Failed(format!("the model `{}` failed: {error}", self.model.name))
        })
    }

    fn record<T>(&mut self, result: Result<T, ApiError>) -> Result<T, ApiError> {
        let result = result.map_err(|error| match self.step {
            Some(_) => self.model.unusable_reply(error),
            None => self.model.hide_key(error),
        });
        if let Some(step) = &mut self.step {
            step.set_progress(&self.reader);
            step.add_usage(&self.reader.turn.usage);
            match &result {
                Ok(_) => step.end(StepStatus::Success),
                Err(error) => step.fail(error.full_message()),
            }
        }
        let took = u64::try_from(self.started.elapsed().as_micros()).unwrap_or(u64::MAX);
        let took = if result.is_ok() {
            took
        } else {
            FAILURE_LATENCY_MICROS
        };
        let average = match self.model.latency_micros.load(Relaxed) {
            0 => took,
            before => before / 4 * 3 + took / 4,
        };
        // One caller's budget says nothing of a model that others use too.
        if self.step.is_some() || self.tracker.budget_refusal().is_none() {
            self.model.latency_micros.store(average, Relaxed);
        }
        if self.is_own_model {
            let reason = self.reader.turn.finish_reason.clone().unwrap_or_default();
            let ending = result.as_ref().map(|_| reason).map_err(ApiError::clone);
            *self.tracker.own_model_ending.lock() = Some(ending);
        }
        result
    }
}

fn text_stream(call: SideCall, chunks: Box<Chunks>) -> TextStream {
    let pieces = stream::try_unfold((call, chunks), async |(mut call, mut chunks)| {
        loop {
            match call.next_delta(&mut chunks).await {
                Ok(Some(delta)) => match delta.text.filter(|text| !text.is_empty()) {
                    Some(text) => return Ok(Some((text, (call, chunks)))),
                    None => continue,
                },
                over => return call.end(over).map(|_| None),
            }
        }
    });
    pieces.boxed()
}

fn count_images(reply: &Bytes) -> Option<u64> {
    let images = sandgate_chat::json::split_array(Object::parse(reply).ok()?.get("data")?);
    Some(images.ok()?.len() as u64)
}

/// Image endpoints have other names for the counts.
fn image_usage(reply: &Bytes) -> Option<Usage> {
    let usage = Object::parse(reply).ok()?.take_object("usage").ok()??;
    let count = |name| usage.read::<u64>(name).ok().flatten().unwrap_or(0);
    let (input, output) = (count("input_tokens"), count("output_tokens"));
    let tokens = sandgate_chat::Tokens {
        prompt_tokens: input,
        completion_tokens: output,
        total_tokens: input.saturating_add(output),
    };
    Some(Usage::from_raw(Some(sandgate_chat::json::encode(&tokens))))
}
