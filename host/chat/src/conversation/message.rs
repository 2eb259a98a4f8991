//! One message, kept as the JSON that it came in.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::OnceLock;

use bytes::Bytes;
use serde_json::{Value, json};

use crate::Invalid;
use crate::json::skim::Counted;
use crate::json::{self, skim};

const HEAD: [&str; 4] = ["role", "content", "tool_calls", "tool_call_id"];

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
    facts: OnceLock<Facts>,
}

/// What one pass over a message finds. Stages ask for it in every round, so it is kept.
#[derive(Clone, Debug)]
pub(super) struct Facts {
    pub measure: Measure,
    /// Where `tool_calls` and `tool_call_id` stand in the message. Empty for one that is absent.
    calls: Range<u32>,
    answers: Range<u32>,
}

impl Message {
    /// `raw` must be a JSON object.
    pub fn from_raw(raw: Bytes, origin: Origin) -> Self {
        Self {
            raw,
            origin,
            unscreened: false,
            facts: OnceLock::new(),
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
        self.set_raw(other.raw);
    }

    fn set_raw(&mut self, raw: Bytes) {
        (self.raw, self.facts) = (raw, OnceLock::new());
    }

    pub fn is_system(&self) -> bool {
        (self.facts()).is_ok_and(|facts| facts.measure.role == Role::System)
    }

    /// Also checks each level that it reads for duplicate keys.
    pub(super) fn facts(&self) -> Result<&Facts, Invalid> {
        if let Some(facts) = self.facts.get() {
            return Ok(facts);
        }
        let [role, content, calls, answers] = skim::pick_counted::<4, true>(&self.raw, HEAD)?;
        let size = |text: Option<Counted>| text.map_or(0, |it| it.characters);
        let mut measure = Measure {
            role: Role::named(&role_name(role.map(|it| it.raw))?),
            origin: self.origin,
            characters: size(content),
            calls: 0,
            media: 0,
        };
        for part in skim::objects(content.map(|it| it.raw)) {
            let [kind, text, refusal] =
                skim::pick_counted::<3, true>(part, ["type", "text", "refusal"])?;
            measure.characters += size(text) + size(refusal);
            measure.media += u32::from(medium(kind.map(|it| it.raw)).is_some());
        }
        for call in skim::objects(calls.map(|it| it.raw)) {
            let [function] = skim::pick(call, ["function"])?;
            let [arguments] =
                skim::pick_counted::<1, true>(function.unwrap_or(b"{}"), ["arguments"])?;
            measure.characters += size(arguments);
            measure.calls += 1;
        }
        let place = |value: Option<Counted>| {
            let start = value.map_or(0, |it| self.offset(it.raw));
            start as u32..(start + value.map_or(0, |it| it.raw.len())) as u32
        };
        Ok(self.facts.get_or_init(|| Facts {
            measure,
            calls: place(calls),
            answers: place(answers),
        }))
    }

    fn offset(&self, part: &[u8]) -> usize {
        part.as_ptr().addr() - self.raw.as_ptr().addr()
    }

    fn part(&self, place: &Range<u32>) -> Option<&[u8]> {
        self.raw.get(place.start as usize..place.end as usize)
    }

    /// The ids of the calls that it makes.
    pub(super) fn call_ids(&self) -> Result<impl Iterator<Item = Cow<'_, str>>, Invalid> {
        let id = |call| skim::text(skim::pick(call, ["id"]).ok()?[0]?);
        let calls = skim::objects(self.part(&self.facts()?.calls));
        Ok(calls.map(move |call| id(call).unwrap_or_default()))
    }

    /// The id of the call that it answers.
    pub(super) fn answered_id(&self) -> Result<Option<Cow<'_, str>>, Invalid> {
        Ok(self.part(&self.facts()?.answers).and_then(skim::text))
    }

    /// Puts `before` ahead of the content's first text, and `after` behind its last.
    pub(super) fn wrap_text(&mut self, before: &str, after: &str) -> Result<(), Invalid> {
        let content = self.content()?;
        let mut texts: Vec<&[u8]> = content.and_then(skim::unquoted).into_iter().collect();
        for part in skim::objects(content) {
            let [kind, text] = skim::pick(part, ["type", "text"])?;
            let is_text = kind.and_then(skim::text).as_deref() == Some("text");
            texts.extend(text.and_then(skim::unquoted).filter(|_| is_text));
        }
        let (Some(first), Some(last)) = (texts.first(), texts.last()) else {
            return Ok(());
        };
        let (start, end) = (self.offset(first), self.offset(last) + last.len());
        let (before, after) = (json::encode(before), json::encode(after));
        let pieces = [
            &self.raw[..start],
            skim::unquoted(&before).unwrap_or_default(),
            &self.raw[start..end],
            skim::unquoted(&after).unwrap_or_default(),
            &self.raw[end..],
        ];
        self.set_raw(pieces.concat().into());
        Ok(())
    }

    pub fn summary(&self) -> Result<Summary, Invalid> {
        let measure = self.facts()?.measure;
        let role = match measure.role {
            Role::User => "user".into(),
            Role::Assistant => "assistant".into(),
            Role::Tool => "tool".into(),
            Role::System | Role::Other => role_name(skim::pick(&self.raw, ["role"])?[0])?,
        };
        let mut media = Vec::new();
        if measure.media > 0 {
            for part in skim::objects(self.content()?) {
                media.extend(medium(skim::pick(part, ["type"])?[0]).map(Cow::into_owned));
            }
        }
        Ok(Summary {
            role: role.into_owned(),
            origin: self.origin,
            characters: measure.characters,
            calls: self.call_ids()?.map(Cow::into_owned).collect(),
            answers: self.answered_id()?.map(Cow::into_owned),
            media,
        })
    }

    pub(super) fn content(&self) -> Result<Option<&[u8]>, Invalid> {
        Ok(skim::pick(&self.raw, ["content"])?[0])
    }
}

fn role_name(role: Option<&[u8]>) -> Result<Cow<'_, str>, Invalid> {
    (role.and_then(skim::text)).ok_or_else(|| Invalid("`role` must be a string".to_owned()))
}

/// A content part's `type`, unless that is one of text.
fn medium(kind: Option<&[u8]>) -> Option<Cow<'_, str>> {
    skim::text(kind?).filter(|kind| !matches!(&**kind, "text" | "refusal"))
}
