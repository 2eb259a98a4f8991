//! An `/embeddings` request.

use std::num::NonZeroUsize;

use bytes::Bytes;
use sandgate_chat::ApiError;
use sandgate_chat::json::{self, Object};
use serde::de::{DeserializeOwned, IgnoredAny};

use super::EMBEDDER;
use super::vector::Format;

/// As at OpenAI.
const MAX_INPUTS: usize = 2048;
/// For the model in this process, which works on the server's own cores.
const MAX_TEXT_BYTES: usize = 64 << 10;
const MAX_TOTAL_BYTES: usize = 2 << 20;

pub struct EmbeddingRequest {
    pub model: String,
    pub user: Option<String>,
    pub(super) format: Format,
    pub(super) dimensions: Option<usize>,
    /// Of vectors to give.
    pub(super) count: usize,
    /// What an upstream gets, `input` among them.
    pub(super) fields: Object,
}

impl EmbeddingRequest {
    pub fn parse(body: Bytes) -> Result<Self, ApiError> {
        let mut fields = Object::parse(&json::received(body)).map_err(|problem| {
            let message = format!("The request body is not a valid JSON request: {problem}");
            ApiError::new(400, "invalid_json", message)
        })?;
        let model: Option<String> = read(&fields, "model", "a string")?;
        let user = read(&fields, "user", "a string")?;
        let format = read(&fields, "encoding_format", "`float` or `base64`")?;
        let dimensions = read(&fields, "dimensions", "a whole number above 0")?;
        // In any case, since servers written in Go would take `Model` for the model to bill.
        let ours = ["model", "user"];
        fields.retain(|name, _| !ours.iter().any(|it| it.eq_ignore_ascii_case(name)));
        fields.drop_nulls();
        Ok(Self {
            model: model.unwrap_or_else(|| EMBEDDER.to_owned()),
            user,
            format: format.unwrap_or_default(),
            dimensions: dimensions.map(NonZeroUsize::get),
            count: inputs(&fields)?.len(),
            fields,
        })
    }

    /// The inputs, for the model in this process.
    pub(super) fn texts(&self) -> Result<Vec<String>, ApiError> {
        let (mut texts, mut total) = (Vec::new(), 0);
        for (index, input) in inputs(&self.fields)?.iter().enumerate() {
            let invalid = |problem: &str| ApiError::invalid(&format!("input[{index}]"), problem);
            let text = json::decode_text(input)
                .ok_or_else(|| invalid("must be text: this model has a tokenizer of its own"))?;
            if text.len() > MAX_TEXT_BYTES {
                return Err(invalid(&format!("is over {} KB", MAX_TEXT_BYTES >> 10)));
            }
            total += text.len();
            if total > MAX_TOTAL_BYTES {
                let over = format!("is over {} MB in all", MAX_TOTAL_BYTES >> 20);
                return Err(ApiError::invalid("input", over));
            }
            texts.push(text);
        }
        Ok(texts)
    }
}

fn read<T: DeserializeOwned>(
    fields: &Object,
    name: &str,
    expected: &str,
) -> Result<Option<T>, ApiError> {
    (fields.read(name)).map_err(|_| ApiError::invalid(name, format!("must be {expected}")))
}

/// Each input as JSON: a text, or a list of token ids.
fn inputs(fields: &Object) -> Result<Vec<Bytes>, ApiError> {
    let input = (fields.get("input")).ok_or_else(|| ApiError::invalid("input", "is required"))?;
    let first_item = (input.strip_prefix(b"[")).and_then(|rest| rest.trim_ascii_start().first());
    let inputs = match first_item {
        None | Some(b'0'..=b'9') => vec![input.clone()],
        Some(_) => {
            // Counted first, which takes no memory.
            let items: Vec<IgnoredAny> = serde_json::from_slice(input).unwrap_or_default();
            if !(1..=MAX_INPUTS).contains(&items.len()) {
                let range = format!("must have 1 to {MAX_INPUTS} items");
                return Err(ApiError::invalid("input", range));
            }
            json::split_array(input).map_err(|problem| ApiError::invalid("input", problem))?
        }
    };
    let is_usable = |input: &Bytes| matches!(input[..], [b'"' | b'[', _, _, ..]);
    match inputs.iter().position(|input| !is_usable(input)) {
        Some(index) => Err(ApiError::invalid(
            &format!("input[{index}]"),
            "must be a text or a list of token ids, and not empty",
        )),
        None => Ok(inputs),
    }
}
