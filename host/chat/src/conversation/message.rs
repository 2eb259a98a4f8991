//! One message, kept as the JSON that it came in.

use std::borrow::Cow;

use bytes::Bytes;
use serde_json::{Value, json};

use crate::Invalid;
use crate::json::{self, skim};

/// Who put a message in the conversation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Caller,
    Plugin,
    Retrieved,
    ToolLoop,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    System,
    User,
    Assistant,
    Tool,
    Other,
}

impl Role {
    fn named(name: &str) -> Self {
        match name {
            "system" | "developer" => Self::System,
            "user" => Self::User,
            "assistant" => Self::Assistant,
            "tool" => Self::Tool,
            _ => Self::Other,
        }
    }
}

/// A message in numbers alone.
#[derive(Clone, Copy, Debug)]
pub struct Measure {
    pub role: Role,
    pub origin: Origin,
    pub characters: u64,
    pub calls: u32,
    pub media: u32,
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
}

impl Message {
    /// `raw` must be a JSON object.
    pub fn from_raw(raw: Bytes, origin: Origin) -> Self {
        Self {
            raw,
            origin,
            unscreened: false,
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
    }

    pub fn is_system(&self) -> bool {
        self.head()
            .is_ok_and(|head| matches!(&*head.role, "system" | "developer"))
    }

    pub fn measure(&self) -> Result<Measure, Invalid> {
        let summary = self.summary()?;
        Ok(Measure {
            role: Role::named(&summary.role),
            origin: self.origin,
            characters: summary.characters,
            calls: summary.calls.len() as u32,
            media: summary.media.len() as u32,
        })
    }

    /// Puts `before` ahead of the content's first text, and `after` behind its last.
    pub(super) fn wrap_text(&mut self, before: &str, after: &str) -> Result<(), Invalid> {
        let content = self.head()?.content;
        let mut texts: Vec<&[u8]> = content.and_then(skim::unquoted).into_iter().collect();
        for part in skim::objects(content) {
            let [kind, text] = skim::pick(part, ["type", "text"])?;
            let is_text = kind.and_then(skim::text).as_deref() == Some("text");
            texts.extend(text.and_then(skim::unquoted).filter(|_| is_text));
        }
        let (Some(first), Some(last)) = (texts.first(), texts.last()) else {
            return Ok(());
        };
        let offset = |part: &[u8]| part.as_ptr().addr() - self.raw.as_ptr().addr();
        let (start, end) = (offset(first), offset(last) + last.len());
        let (before, after) = (json::encode(before), json::encode(after));
        let pieces = [
            &self.raw[..start],
            skim::unquoted(&before).unwrap_or_default(),
            &self.raw[start..end],
            skim::unquoted(&after).unwrap_or_default(),
            &self.raw[end..],
        ];
        self.raw = pieces.concat().into();
        Ok(())
    }

    /// Also checks each level that it reads for duplicate keys.
    pub fn summary(&self) -> Result<Summary, Invalid> {
        let head = self.head()?;
        let mut summary = Summary {
            role: head.role.into_owned(),
            origin: self.origin,
            characters: skim::characters(head.content),
            calls: Vec::new(),
            answers: head.answers.map(Cow::into_owned),
            media: Vec::new(),
        };
        for part in skim::objects(head.content) {
            let [kind, text, refusal] = skim::pick(part, ["type", "text", "refusal"])?;
            summary.characters += skim::characters(text) + skim::characters(refusal);
            let kind = kind.and_then(skim::text);
            let medium = kind.filter(|kind| !matches!(&**kind, "text" | "refusal"));
            summary.media.extend(medium.map(Cow::into_owned));
        }
        for call in skim::objects(head.calls) {
            let [id, function] = skim::pick(call, ["id", "function"])?;
            let id = id.and_then(skim::text).unwrap_or_default();
            summary.calls.push(id.into_owned());
            let [arguments] = skim::pick(function.unwrap_or(b"{}"), ["arguments"])?;
            summary.characters += skim::characters(arguments);
        }
        Ok(summary)
    }

    pub(super) fn head(&self) -> Result<Head<'_>, Invalid> {
        let names = ["role", "content", "tool_calls", "tool_call_id"];
        let [role, content, calls, answers] = skim::pick(&self.raw, names)?;
        Ok(Head {
            role: role
                .and_then(skim::text)
                .ok_or_else(|| Invalid("`role` must be a string".to_owned()))?,
            content,
            calls,
            answers: answers.and_then(skim::text),
        })
    }
}

/// A message's own fields, with the large ones left raw.
pub(super) struct Head<'a> {
    pub role: Cow<'a, str>,
    pub content: Option<&'a [u8]>,
    pub calls: Option<&'a [u8]>,
    pub answers: Option<Cow<'a, str>>,
}
