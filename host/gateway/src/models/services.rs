//! Model calls that the host makes for plugins. They count in the request's usage and history.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use bytes::Bytes;
use futures_util::{StreamExt, stream};
use sandgate_chat::api::ChatCompletions;
use sandgate_chat::json::Object;
use sandgate_chat::{Answer, ApiError, Ending, Media, Piece, TurnReader, Usage};
use sandgate_sandbox::{HostError, HostFuture, Model as Choice, Services, TextStream};

use super::{Ask, Attempts, Chunks, Model, Response};
use crate::record::{OpenStep, StepKind, StepStatus, Tracker};
use crate::setup::Catalogue;

/// Counted for a failed call, so that the next one goes to another model.
const FAILURE_LATENCY_MICROS: u64 = 60_000_000;

pub struct RequestServices {
    catalogue: Arc<Catalogue>,
    /// The gateway's. A tool that is tried alone has none.
    own_model: Option<Arc<Model>>,
    tracker: Arc<Tracker>,
}

impl RequestServices {
    pub fn new(
        catalogue: Arc<Catalogue>,
        own_model: Option<Arc<Model>>,
        tracker: Arc<Tracker>,
    ) -> Self {
        Self {
            catalogue,
            own_model,
            tracker,
        }
    }

    fn choose(&self, choice: &Choice) -> Result<Arc<Model>, HostError> {
        let models = self.catalogue.models.iter();
        let quickest = |fits: &dyn Fn(&Model) -> bool| {
            models
                .clone()
                .filter(|model| fits(model))
                .min_by_key(|model| model.latency_micros.load(Relaxed))
                .cloned()
        };
        let missing =
            |what| HostError::Failed(format!("no model {what} is open to this organisation"));
        let own = || {
            let none = || HostError::Failed("outside a gateway, name an entry of `models`".into());
            self.own_model.clone().ok_or_else(none)
        };
        match choice {
            Choice::Gateway => own(),
            Choice::Auxiliary => quickest(&|model| model.auxiliary).map_or_else(own, Ok),
            Choice::Capable(wanted) => quickest(&|model| {
                model
                    .capabilities
                    .iter()
                    .any(|has| has.eq_ignore_ascii_case(wanted))
            })
            .ok_or_else(|| missing(format!("with the capability `{wanted}`"))),
            Choice::Named(name) => quickest(&|model| *model.name == **name)
                .ok_or_else(|| missing(format!("named `{name}`"))),
        }
    }

    fn begin(&self, choice: &Choice, request: String) -> Result<(SideCall, Object), HostError> {
        let mut fields = Object::parse(&request.into())
            .map_err(|error| HostError::Invalid(format!("the request: {error}")))?;
        fields.retain(|name, _| {
            !["model", "stream", "stream_options"]
                .iter()
                .any(|ours| ours.eq_ignore_ascii_case(name))
        });
        let model = self.choose(choice)?;
        Ok((
            SideCall {
                model,
                step: None,
                started: Instant::now(),
                reader: TurnReader::new(true),
                watcher: (*choice == Choice::Gateway).then(|| self.tracker.clone()),
            },
            fields,
        ))
    }
}

impl Services for RequestServices {
    fn storage_get<'a>(&'a self, plugin: &'a str, key: String) -> HostFuture<'a, Option<Vec<u8>>> {
        Box::pin(async move { self.catalogue.stored_value(plugin, &key).await })
    }

    fn storage_set<'a>(
        &'a self,
        plugin: &'a str,
        key: String,
        value: Vec<u8>,
        idle_days: u32,
    ) -> HostFuture<'a, ()> {
        let catalogue = &self.catalogue;
        Box::pin(async move { catalogue.store_value(plugin, &key, &value, idle_days).await })
    }

    fn storage_publish<'a>(
        &'a self,
        plugin: &'a str,
        file: Media,
        days: u32,
    ) -> HostFuture<'a, String> {
        self.catalogue.storage_publish(plugin, file, days)
    }

    fn resolve_model(&self, choice: Choice) -> HostFuture<'_, String> {
        Box::pin(async move { Ok(self.choose(&choice)?.name.to_string()) })
    }

    fn complete(&self, choice: Choice, request: String) -> HostFuture<'_, String> {
        Box::pin(async move {
            let (mut call, fields) = self.begin(&choice, request)?;
            let completion = call.complete(self, &fields).await;
            call.end(completion)
        })
    }

    fn complete_streaming(&self, choice: Choice, request: String) -> HostFuture<'_, TextStream> {
        Box::pin(async move {
            let (mut call, mut fields) = self.begin(&choice, request)?;
            fields.set_raw("stream_options", r#"{"include_usage":true}"#);
            let ask = Ask {
                conversation: None,
                fields: &fields,
                tools: None,
                stream: true,
            };
            let whole = match call.ask(self, ask).await {
                Ok(Response::Streamed(chunks)) => return Ok(text_stream(call, chunks)),
                Ok(Response::Whole(completion)) => call.reader.read_completion(completion),
                Err(error) => Err(error),
            };
            let text = call.end(whole)?.text.unwrap_or_default();
            Ok(stream::iter([Ok(text)]).boxed())
        })
    }

    fn search_collections(&self, query: String) -> HostFuture<'_, String> {
        self.catalogue.search_collections(query)
    }

    fn describe_collection(&self, id: String) -> HostFuture<'_, String> {
        self.catalogue.describe_collection(id)
    }

    fn generate_images(&self, choice: Choice, request: String) -> HostFuture<'_, String> {
        Box::pin(async move {
            let (mut call, fields) = self.begin(&choice, request)?;
            call.step = Some(
                self.tracker
                    .step(StepKind::Auxiliary, &call.model.name, None),
            );
            let reply = call.model.request("/images/generations", &fields).await;
            call.reader.turn.usage = reply
                .as_ref()
                .ok()
                .and_then(image_usage)
                .unwrap_or_default();
            Ok(String::from_utf8_lossy(&call.end(reply)?).into_owned())
        })
    }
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

struct SideCall {
    model: Arc<Model>,
    /// None until a model has begun to answer.
    step: Option<OpenStep>,
    started: Instant,
    reader: TurnReader,
    /// Told how a call to the gateway's own model ends.
    watcher: Option<Arc<Tracker>>,
}

impl SideCall {
    async fn ask(
        &mut self,
        services: &RequestServices,
        ask: Ask<'_>,
    ) -> Result<Response, ApiError> {
        let attempts = Attempts {
            catalogue: &services.catalogue,
            tracker: &services.tracker,
            kind: StepKind::Auxiliary,
        };
        let answering = attempts.ask(&self.model, ask).await?;
        (self.model, self.step) = (answering.model, Some(answering.step));
        Ok(answering.response)
    }

    async fn complete(
        &mut self,
        services: &RequestServices,
        fields: &Object,
    ) -> Result<String, ApiError> {
        let mut answer = Answer::new(
            Box::new(ChatCompletions::default()),
            self.model.name.to_string(),
            false,
            false,
        );
        let mut out = Vec::new();
        match self
            .ask(
                services,
                Ask {
                    conversation: None,
                    fields,
                    tools: None,
                    stream: false,
                },
            )
            .await?
        {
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

    fn end<T>(&mut self, result: Result<T, ApiError>) -> Result<T, HostError> {
        if let Some(step) = &mut self.step {
            step.add_usage(&self.reader.turn.usage);
            step.end(match result {
                Ok(_) => StepStatus::Success,
                Err(_) => StepStatus::Error,
            });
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
        self.model.latency_micros.store(average, Relaxed);
        let result = result.map_err(|error| self.model.hide_key(error));
        if let Some(tracker) = &self.watcher {
            let reason = self.reader.turn.finish_reason.clone().unwrap_or_default();
            let ending = result.as_ref().map(|_| reason).map_err(ApiError::clone);
            *tracker.own_model_ending.lock() = Some(ending);
        }
        result.map_err(|error| {
            HostError::Failed(format!("the model `{}` failed: {error}", self.model.name))
        })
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
