//! Embeddings for callers, from the model in this process or from an upstream.

mod client;
mod request;
mod settings;
mod vector;

pub use request::EmbeddingRequest;
pub use settings::EmbedderSettings;

use std::sync::{Arc, LazyLock};

use bytes::Bytes;
use sandgate_chat::json::{self, Object};
use sandgate_chat::{ApiError, Usage};
use sandgate_retrieval::{Embedder, Unmetered, Urgency};
use tokio::sync::Semaphore;

use crate::Gateway;
use crate::models::{CallFailure, Model};
use crate::request::record::{Outcome, StepKind, StepStatus, Tracker};

/// Names the configured embedder, whichever that is.
pub const EMBEDDER: &str = "@embedder";

/// Callers get half of the cores, so that a search never queues behind all of their texts.
static CORES: LazyLock<Semaphore> = LazyLock::new(|| {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    Semaphore::new((cores / 2).max(1))
});

#[derive(Clone)]
pub enum Embeddings {
    Local(Arc<Embedder>),
    Upstream(Arc<Model>),
}

/// Each vector as JSON, in the format asked for, and the tokens read.
type Embedded = (Vec<Bytes>, u64);

impl Embeddings {
    /// A gateway's own model. No stage or worker reads these texts, so it must have none that judge.
    pub fn of_gateway(gateway: &Gateway) -> Result<Self, ApiError> {
        match gateway.guarded {
            false => Ok(Self::Upstream(gateway.models.own.clone())),
            true => Err(ApiError::invalid(
                "model",
                "this gateway has guards or workers, which cannot check texts to embed",
            )),
        }
    }

    pub fn name(&self) -> &str {
        match self {
            Self::Local(embedder) => embedder.name(),
            Self::Upstream(model) => &model.name,
        }
    }

    /// Returns the reply's body, and settles the request's record.
    pub async fn answer(
        &self,
        request: &EmbeddingRequest,
        tracker: &Arc<Tracker>,
    ) -> Result<Bytes, ApiError> {
        if let Self::Upstream(model) = self {
            tracker.check_budgets(model.unpriced())?;
        }
        let mut step = tracker.step(StepKind::Model, &self.name().into(), None);
        step.set_input_bytes(request.fields.size());
        let embedded = match self {
            Self::Local(embedder) => embed_here(embedder, request)
                .await
                .map_err(CallFailure::from),
            Self::Upstream(model) => {
                step.set_host(&model.authority);
                step.set_price(model.price.as_ref(), 1);
                let convert = |raw| request.format.convert(raw);
                let embedded = client::embed(model, &request.fields, request.count, convert).await;
                embedded.map(|(vectors, tokens)| (vectors, tokens.unwrap_or(0)))
            }
        };
        let (vectors, tokens) = embedded.map_err(|failure| {
            failure.end_step(&mut step);
            failure.error
        })?;
        let mut usage = Object::default();
        usage.set("prompt_tokens", &tokens);
        usage.set("total_tokens", &tokens);
        step.add_usage(&Usage::from_raw(Some(usage.to_bytes())));
        step.end(StepStatus::Success);
        if let Some(cost) = tracker.record().cost() {
            usage.set("cost", &cost);
        }

        let items = vectors.into_iter().enumerate().map(|(index, vector)| {
            let head = format!(r#"{{"object":"embedding","index":{index},"embedding":"#);
            [head.as_bytes(), &vector, b"}"].concat()
        });
        let mut reply = Object::default();
        reply.set("object", "list");
        reply.set_raw("data", json::join_array(items));
        reply.set("model", &request.model);
        reply.set_raw("usage", usage.to_bytes());
        let reply = reply.to_bytes();
        tracker.keep_reply(&reply);
        tracker.record().outcome = Outcome::Success;
        Ok(reply)
    }
}

async fn embed_here(embedder: &Embedder, request: &EmbeddingRequest) -> Result<Embedded, ApiError> {
    let (mut vectors, mut tokens) = (Vec::new(), 0);
    // One at a time, so that others get their turn, and a caller who leaves stops the work.
    for text in request.texts()? {
        let _core = CORES.acquire().await;
        // The step is charged, once all are embedded.
        let embedded = (embedder.embed(vec![text.clone()], Urgency::Request, &Unmetered)).await;
        let embedded = embedded.map_err(|failure| {
            ApiError::new(502, "embedder_failed", format!("Cannot embed: {failure}."))
        })?;
        tokens += embedder.count_tokens(&text).unwrap_or_default() as u64;
        for windows in embedded {
            let size = windows.dimensions();
            if request.dimensions.is_some_and(|asked| asked != size) {
                let only = format!("this model gives {size}, and no other number");
                return Err(ApiError::invalid("dimensions", only));
            }
            vectors.push(request.format.write(&windows.mean()));
        }
    }
    Ok((vectors, tokens))
}
