//! Model calls, which the host makes and counts in the request's usage. The plugin's clock stops
//! while it waits for one. Needs the `models` capability.

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::bindings::models;
pub use crate::bindings::models::Model;
use crate::{HostError, json};

/// The name of the model that a choice stands for.
pub fn resolve(model: &Model) -> Result<String, HostError> {
    Ok(models::resolve(model)?)
}

/// Takes a Chat Completions request without `model`, and returns the completion.
pub fn complete<T: DeserializeOwned>(
    model: &Model,
    request: &(impl Serialize + ?Sized),
) -> Result<T, HostError> {
    json::parse(
        "the completion",
        &models::complete(model, &json::write(request)?)?,
    )
}

/// Like [`complete`], but returns only the text of the answer.
pub fn complete_text(
    model: &Model,
    request: &(impl Serialize + ?Sized),
) -> Result<String, HostError> {
    let mut completion: Value = complete(model, request)?;
    match completion
        .pointer_mut("/choices/0/message/content")
        .map(Value::take)
    {
        Some(Value::String(text)) => Ok(text),
        _ => Err(HostError::Failed("the model's answer has no text".into())),
    }
}

/// Like [`complete_text`], but gives the text as it arrives.
pub fn complete_streaming(
    model: &Model,
    request: &(impl Serialize + ?Sized),
) -> Result<TextStream, HostError> {
    let stream = models::complete_streaming(model, &json::write(request)?)?;
    Ok(TextStream(Some(stream)))
}

/// Takes an `/images/generations` request without `model`, and returns the reply.
pub fn generate_images<T: DeserializeOwned>(
    model: &Model,
    request: &(impl Serialize + ?Sized),
) -> Result<T, HostError> {
    json::parse(
        "the images",
        &models::generate_images(model, &json::write(request)?)?,
    )
}

/// The pieces of an answer. It ends after an error.
#[derive(Debug)]
pub struct TextStream(Option<models::TextStream>);

impl Iterator for TextStream {
    type Item = Result<String, HostError>;

    fn next(&mut self) -> Option<Self::Item> {
        let piece = self.0.as_ref()?.next();
        if !matches!(piece, Ok(Some(_))) {
            self.0 = None;
        }
        piece.map_err(HostError::from).transpose()
    }
}
