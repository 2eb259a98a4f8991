//! Calls a model's `/embeddings` endpoint, for callers and for document collections.

use std::time::Duration;

use bytes::Bytes;
use sandgate_chat::json::Object;
use sandgate_chat::{ApiError, BYTES_PER_TOKEN, BilledTokens};
use sandgate_retrieval::{EmbedderError, EmbeddingClient, PendingVectors, TokenMeter};
use serde::Deserialize;
use serde_json::value::RawValue;

use super::vector;
use crate::models::{CallFailure, Model};

/// For a collection's texts. A caller's have the model's own timeouts.
const TIMEOUT: Duration = Duration::from_secs(120);

#[derive(Deserialize)]
struct EmbeddingList<'a> {
    #[serde(borrow)]
    data: Vec<Embedding<'a>>,
    usage: Option<EmbeddingUsage>,
}

#[derive(Deserialize)]
struct Embedding<'a> {
    index: Option<usize>,
    #[serde(borrow)]
    embedding: &'a RawValue,
}

#[derive(Deserialize)]
struct EmbeddingUsage {
    prompt_tokens: Option<u64>,
    total_tokens: Option<u64>,
}

/// The `count` vectors that `fields` ask for, each as `read` gives it, and any reported tokens.
pub async fn embed<T>(
    model: &Model,
    fields: &Object,
    count: usize,
    read: impl Fn(Bytes) -> Option<T>,
) -> Result<(Vec<T>, Option<u64>), CallFailure> {
    let body = model.request("/embeddings", fields).await?;
    let unusable = |why: &str| {
        CallFailure::from(ApiError::bad_upstream(format!("The model's server {why}."))).billed()
    };
    let EmbeddingList { mut data, usage } =
        serde_json::from_slice(&body).map_err(|_| unusable("did not answer with embeddings"))?;
    if data.len() != count {
        let given = data.len();
        return Err(unusable(&format!(
            "gave {given} embeddings for {count} inputs"
        )));
    }
    data.sort_by_key(|item| item.index);
    let vector = |item: &Embedding| read(body.slice_ref(item.embedding.get().as_bytes()));
    let Some(vectors) = data.iter().map(vector).collect() else {
        return Err(unusable("gave an embedding that is no vector"));
    };
    let counts = usage
        .into_iter()
        .flat_map(|it| [it.prompt_tokens, it.total_tokens]);
    let tokens = counts.flatten().find(|count| *count > 0);
    Ok((vectors, tokens))
}

/// Charged when it is dropped, so also for a call that is cancelled.
struct Charge<'a> {
    meter: &'a dyn TokenMeter,
    model: &'a Model,
    tokens: u64,
}

impl Drop for Charge<'_> {
    fn drop(&mut self) {
        self.meter.charge_tokens(self.tokens);
        if let Some(price) = self.model.price.as_ref().filter(|_| self.tokens > 0) {
            let tokens = BilledTokens {
                input: self.tokens,
                ..BilledTokens::default()
            };
            (self.meter).charge_cost(&self.model.name, price.of(tokens, 1));
        }
    }
}

impl EmbeddingClient for Model {
    fn name(&self) -> &str {
        &self.name
    }

    fn has_price(&self) -> bool {
        self.price.is_some()
    }

    fn embed<'a>(&'a self, inputs: &'a [&str], meter: &'a dyn TokenMeter) -> PendingVectors<'a> {
        Box::pin(async move {
            let bytes: usize = inputs.iter().map(|input| input.len()).sum();
            let tokens = bytes.div_ceil(BYTES_PER_TOKEN) as u64;
            let mut charge = Charge {
                meter,
                model: self,
                tokens,
            };
            let mut fields = Object::default();
            fields.set("input", inputs);
            let embedded = embed(self, &fields, inputs.len(), |raw| vector::read(&raw));
            let late = |error| EmbedderError::logged(&self.name, "did not answer in time", error);
            match tokio::time::timeout(TIMEOUT, embedded)
                .await
                .map_err(late)?
            {
                Ok((vectors, reported)) => {
                    charge.tokens = reported.unwrap_or(tokens);
                    Ok(vectors)
                }
                Err(failure) => {
                    charge.tokens = if failure.is_billed { tokens } else { 0 };
                    Err(for_collections(&self.name, &failure))
                }
            }
        })
    }
}

/// The server's own words go to the log alone, as any organisation may read the result.
fn for_collections(name: &str, failure: &CallFailure) -> EmbedderError {
    let (status, code) = (failure.error.status, failure.error.code.as_deref());
    let (what, may_be_the_text) = match code {
        // Some servers write a vector that is not a number as nulls.
        _ if failure.is_billed && !failure.is_transient => {
            ("did not answer with one vector for each text".into(), true)
        }
        Some("upstream_error" | "upstream_timeout") => ("could not be reached".into(), false),
        // llama.cpp answers 500 to a text that is too long.
        _ => (
            format!("answered {status}"),
            matches!(status, 400 | 413 | 422 | 500),
        ),
    };
    let mut told = EmbedderError::logged(name, what, &failure.error);
    told.may_be_the_text = may_be_the_text;
    told
}
