//! A model at another server, which gets texts in windows that it can read whole.

use std::pin::Pin;

use sandgate_embed::Vectors;

use super::EmbedderError;
use crate::{TokenMeter, split};

/// Fits a model that takes 512 tokens, in most scripts.
const WINDOW_BYTES: usize = 1400;
const INPUTS_AT_ONCE: usize = 32;

pub type PendingVectors<'a> =
    Pin<Box<dyn Future<Output = Result<Vec<Vec<f32>>, EmbedderError>> + Send + 'a>>;

/// Calls an `/embeddings` endpoint.
pub trait EmbeddingClient: Send + Sync {
    fn name(&self) -> &str;

    fn has_price(&self) -> bool;

    /// One vector for each input, in order. The call is charged even if it is cancelled.
    fn embed<'a>(&'a self, inputs: &'a [&str], meter: &'a dyn TokenMeter) -> PendingVectors<'a>;
}

pub async fn embed(
    client: &dyn EmbeddingClient,
    texts: &[String],
    meter: &dyn TokenMeter,
) -> Result<Vec<Vectors>, EmbedderError> {
    let windows: Vec<Vec<&str>> = texts
        .iter()
        .map(|text| split(text, WINDOW_BYTES).collect())
        .collect();
    let (inputs, mut rows) = (windows.concat(), Vec::new());
    for inputs in inputs.chunks(INPUTS_AT_ONCE) {
        rows.extend(client.embed(inputs, meter).await?);
    }
    let dimensions = rows.first().map_or(0, Vec::len);
    let is_even = rows.iter().all(|row| row.len() == dimensions);
    let mut rows = rows.into_iter();
    let vectors = windows.iter().map(|windows| {
        let values = rows.by_ref().take(windows.len()).flatten().collect();
        Vectors::new(dimensions, values).filter(|_| is_even)
    });
    (vectors.collect::<Option<_>>()).ok_or_else(|| EmbedderError {
        may_be_the_text: true,
        ..EmbedderError::logged(
            client.name(),
            "gave vectors that cannot be used",
            format!("the first has {dimensions} values"),
        )
    })
}
