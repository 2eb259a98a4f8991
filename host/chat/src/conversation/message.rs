//! One message, kept as the JSON that it came in.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::OnceLock;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::facts::{FactReader, MessageFacts, medium};
use crate::Invalid;
use crate::json::check::Cursor;
use crate::json::node::put;
use crate::json::{self, skim};

/// Who put a message in the conversation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Origin {
    Caller,
    Plugin,
    Retrieved,
    ToolLoop,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Role {
    System,
    User,
    Assistant,
    Tool,
    #[default]
    Other,
}

impl Role {
    pub(super) fn named(name: &str) -> Self {
        match name {
            "system" | "developer" => Self::System,
            "user" => Self::User,
            "assistant" => Self::Assistant,
            "tool" => Self::Tool,
            _ => Self::Other,
        }
    }
}

/// A message's role and counts, without any of its strings.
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

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Message {
    #[serde(with = "json::stored")]
    raw: Bytes,
    origin: Origin,
    /// Retrieved text that the guards have yet to see.
    pub unscreened: bool,
    /// A tool's result that may only repeat what the model wrote, so it is no source of links.
    #[serde(default)]
    pub is_echo: bool,
    /// Stages ask for these in every round, so they are kept.
    #[serde(skip)]
    facts: OnceLock<MessageFacts>,
}

impl Message {
    /// `raw` must be a JSON object.
    pub fn from_raw(raw: Bytes, origin: Origin) -> Self {
        Self {
            raw,
            origin,
            unscreened: false,
            is_echo: false,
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

    pub fn tool_result(call_id: &str, content: &str) -> Self {
        let mut raw = Vec::with_capacity(128 + content.len());
        put!(raw, r#"{"role":"tool","tool_call_id":"#);
        json::write_text(call_id, &mut raw);
        put!(raw, r#","content":"#);
        json::write_text(content, &mut raw);
        raw.push(b'}');
        Self::from_raw(raw.into(), Origin::ToolLoop)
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
        (self.facts()).is_ok_and(|facts| facts.role == Role::System)
    }

    /// `Other` also for a message that cannot be read.
    pub fn role(&self) -> Role {
        // A translated message starts with its role, and so needs no reading.
        if self.facts.get().is_none()
            && let Some(rest) = self.raw.strip_prefix(br#"{"role":"#)
            && let Some(name) = json::string::length(rest).and_then(|end| skim::text(&rest[..end]))
        {
            return Role::named(&name);
        }
        self.facts().map_or(Role::Other, |facts| facts.role)
    }

    /// The texts of its content that take at most `max_bytes` as JSON.
    pub fn texts(&self, max_bytes: usize) -> impl Iterator<Item = Cow<'_, str>> {
        let content = self.content().ok().flatten();
        let parts = skim::objects(content).filter_map(|part| skim::pick(part, ["text"]).ok()?[0]);
        let all = content.into_iter().chain(parts);
        all.filter(move |raw| raw.len() <= max_bytes)
            .filter_map(skim::text)
    }

    /// The id and the function's name of each call that it makes.
    pub fn calls(&self) -> impl Iterator<Item = (Cow<'_, str>, Cow<'_, str>)> {
        let all = (self.facts().ok()).and_then(|facts| self.part(&facts.all_calls));
        skim::objects(all).filter_map(|call| {
            let [id, function] = skim::pick(call, ["id", "function"]).ok()?;
            let [name] = skim::pick(function?, ["name"]).ok()?;
            Some((skim::text(id?)?, skim::text(name?)?))
        })
    }

    /// Takes the facts that were found when its request was checked.
    pub(crate) fn learn(&mut self, facts: MessageFacts) {
        self.facts = facts.into();
    }

    /// Whether it is already known to have no list of parts. It reads nothing to find out.
    pub(crate) fn is_known_to_have_no_parts(&self) -> bool {
        let content = self.facts.get().map(|facts| self.part(&facts.content));
        content.is_some_and(|content| content.is_none_or(|it| !it.starts_with(b"[")))
    }

    pub(super) fn facts(&self) -> Result<&MessageFacts, Invalid> {
        if let Some(facts) = self.facts.get() {
            return Ok(facts);
        }
        let read = FactReader::default().read(&mut Cursor::trusting(&self.raw));
        let facts = read.ok_or_else(|| Invalid("not valid JSON".to_owned()))??;
        Ok(self.facts.get_or_init(|| facts))
    }

    pub(super) fn measure(&self) -> Result<Measure, Invalid> {
        self.facts().map(|facts| Measure {
            role: facts.role,
            origin: self.origin,
            characters: facts.characters,
            calls: facts.calls,
            media: facts.media,
        })
    }

    fn offset(&self, part: &[u8]) -> usize {
        part.as_ptr().addr() - self.raw.as_ptr().addr()
    }

    fn part(&self, place: &Range<u32>) -> Option<&[u8]> {
        self.raw.get(place.start as usize..place.end as usize)
    }

    /// The ids of the calls that it makes.
    pub fn call_ids(&self) -> Result<impl Iterator<Item = Cow<'_, str>>, Invalid> {
        let facts = self.facts()?;
        // Most turns make one call, whose arguments then need no reading.
        let only = (facts.calls == 1).then(|| self.part(&facts.last_call_id));
        let several = skim::objects(self.part(&facts.all_calls).filter(|_| facts.calls > 1));
        let ids = several.map(|call| skim::pick(call, ["id"]).ok()?[0]);
        Ok((only.into_iter().chain(ids)).map(|id| id.and_then(skim::text).unwrap_or_default()))
    }

    /// The id of the call that it answers.
    pub fn answered_id(&self) -> Result<Option<Cow<'_, str>>, Invalid> {
        Ok(self.part(&self.facts()?.answered_id).and_then(skim::text))
    }

    /// Puts `before` ahead of the content's first text, and `after` behind its last.
    pub(super) fn wrap_text(&mut self, before: &str, after: &str) -> Result<(), Invalid> {
        let content = self.content()?;
        let plain = content.and_then(skim::unquoted);
        let (mut first, mut last) = (plain, plain);
        for part in skim::objects(content) {
            let [kind, text] = skim::pick(part, ["type", "text"])?;
            let is_text = kind.and_then(skim::text).as_deref() == Some("text");
            let text = text.and_then(skim::unquoted).filter(|_| is_text);
            (first, last) = (first.or(text), text.or(last));
        }
        let (Some(first), Some(last)) = (first, last) else {
            return Ok(());
        };
        let (start, end) = (self.offset(first), self.offset(last) + last.len());
        let mut raw = Vec::with_capacity(self.raw.len() + before.len() + after.len() + 16);
        raw.extend_from_slice(&self.raw[..start]);
        json::write_unquoted(before, &mut raw);
        raw.extend_from_slice(&self.raw[start..end]);
        json::write_unquoted(after, &mut raw);
        raw.extend_from_slice(&self.raw[end..]);
        self.set_raw(raw.into());
        Ok(())
    }

    pub fn summary(&self) -> Result<Summary, Invalid> {
        let measure = self.measure()?;
        let role = match measure.role {
            Role::User => "user".into(),
            Role::Assistant => "assistant".into(),
            Role::Tool => "tool".into(),
            Role::System | Role::Other => {
                let [role] = skim::pick(&self.raw, ["role"])?;
                role.and_then(skim::text).unwrap_or_default()
            }
        };
        let mut media = Vec::new();
        if measure.media > 0 {
            for part in skim::objects(self.content()?) {
                let [kind] = skim::pick(part, ["type"])?;
                media.extend(kind.and_then(medium).map(Cow::into_owned));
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
        Ok(self.part(&self.facts()?.content))
    }
}
