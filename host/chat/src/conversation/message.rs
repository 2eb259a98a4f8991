//! One message, kept as the JSON that it came in.

use std::sync::OnceLock;

use bytes::Bytes;
use serde_json::{Value, json};

use crate::Invalid;
use crate::json::{self, Object};

/// Who put a message in the conversation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Caller,
    Plugin,
    Retrieved,
    ToolLoop,
}

/// A message without its text.
#[derive(Clone, Debug)]
pub struct Summary {
    pub role: String,
    pub origin: Origin,
    pub characters: u64,
    pub calls: Vec<String>,
    pub answers: Option<String>,
    pub media: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct Message {
    raw: Bytes,
    origin: Origin,
    /// Retrieved text that the guards have yet to see.
    pub unscreened: bool,
    summary: OnceLock<Box<Summary>>,
}

impl Message {
    /// `raw` must be a JSON object.
    pub fn from_raw(raw: Bytes, origin: Origin) -> Self {
        Self {
            raw,
            origin,
            unscreened: false,
            summary: OnceLock::new(),
        }
    }

    pub fn from_value(message: &Value, origin: Origin) -> Self {
        Self::from_raw(json::encode(message), origin)
    }

    /// Checks a message that a plugin wrote.
    pub fn parse(message: &str) -> Result<Self, Invalid> {
        if !json::parse_strict(message.as_bytes())?["role"].is_string() {
            return Err(Invalid(
                "a message must be an object with a `role`".to_owned(),
            ));
        }
        Ok(Self::from_raw(
            Bytes::copy_from_slice(message.trim().as_bytes()),
            Origin::Plugin,
        ))
    }

    /// A user message of outside text.
    pub fn retrieved(text: &str) -> Self {
        let message = json!({"role": "user", "content": text});
        Self {
            unscreened: true,
            ..Self::from_value(&message, Origin::Retrieved)
        }
    }

    pub fn raw(&self) -> &Bytes {
        &self.raw
    }

    pub fn origin(&self) -> Origin {
        self.origin
    }

    /// Takes the other's JSON, and keeps its own origin.
    pub fn replace(&mut self, other: Self) {
        self.raw = other.raw;
        self.summary = OnceLock::new();
    }

    pub fn is_system(&self) -> bool {
        let role = Object::parse(&self.raw)
            .ok()
            .and_then(|fields| fields.text("role"));
        matches!(role.as_deref(), Some("system" | "developer"))
    }

    /// Also checks each level that it reads for duplicate keys.
    pub fn summary(&self) -> Result<Summary, Invalid> {
        if let Some(summary) = self.summary.get() {
            return Ok(Summary::clone(summary));
        }
        let summary = self.summarise()?;
        Ok(Summary::clone(
            self.summary.get_or_init(|| Box::new(summary)),
        ))
    }

    fn summarise(&self) -> Result<Summary, Invalid> {
        let fields = Object::parse(&self.raw)?;
        let mut summary = Summary {
            role: fields
                .text("role")
                .ok_or_else(|| Invalid("`role` must be a string".to_owned()))?,
            origin: self.origin,
            characters: characters(fields.get("content")),
            calls: Vec::new(),
            answers: fields.text("tool_call_id"),
            media: Vec::new(),
        };
        for part in objects(fields.get("content"))? {
            summary.characters += characters(part.get("text")) + characters(part.get("refusal"));
            summary.media.extend(
                part.text("type")
                    .filter(|kind| !matches!(kind.as_str(), "text" | "refusal")),
            );
        }
        for mut call in objects(fields.get("tool_calls"))? {
            summary.calls.push(call.text("id").unwrap_or_default());
            let function = call.take_object("function")?.unwrap_or_default();
            summary.characters += characters(function.get("arguments"));
        }
        Ok(summary)
    }
}

/// The objects in a value that may be an array.
fn objects(value: Option<&Bytes>) -> Result<Vec<Object>, Invalid> {
    match value.filter(|raw| raw.starts_with(b"[")) {
        Some(array) => json::split_array(array)?
            .iter()
            .filter(|item| item.starts_with(b"{"))
            .map(Object::parse)
            .collect(),
        None => Ok(Vec::new()),
    }
}

fn characters(value: Option<&Bytes>) -> u64 {
    value
        .and_then(|raw| json::decode_text(raw))
        .map_or(0, |text| text.chars().count() as u64)
}
