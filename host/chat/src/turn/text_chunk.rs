//! Recognises the chunk that makes up nearly all of a stream, without allocating.

use std::ops::Range;

use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::value::RawValue;

use crate::json::string;

/// A chunk that adds text to the first choice and does nothing else.
#[derive(Debug)]
pub struct TextChunk<'a> {
    raw: &'a [u8],
    id: Range<usize>,
    content: Range<usize>,
}

#[derive(Deserialize)]
struct Chunk<'a> {
    #[serde(borrow)]
    id: &'a RawValue,
    #[serde(borrow)]
    choices: (Choice<'a>,),
    usage: Option<IgnoredAny>,
    error: Option<IgnoredAny>,
}

#[derive(Deserialize)]
struct Choice<'a> {
    index: u32,
    #[serde(borrow)]
    delta: OnlyText<'a>,
    finish_reason: Option<IgnoredAny>,
    error: Option<IgnoredAny>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct OnlyText<'a> {
    #[serde(borrow)]
    content: &'a RawValue,
}

impl<'a> TextChunk<'a> {
    /// The ranges are those of the id and the text in `raw`.
    pub(crate) fn written(raw: &'a [u8], id: Range<usize>, content: Range<usize>) -> Self {
        Self { raw, id, content }
    }

    fn parse(raw: &'a [u8]) -> Option<Self> {
        let Chunk {
            id,
            choices: (choice,),
            usage: None,
            error: None,
        } = serde_json::from_str(str::from_utf8(raw).ok()?).ok()?
        else {
            return None;
        };
        let Choice {
            index: 0,
            delta,
            finish_reason: None,
            error: None,
        } = choice
        else {
            return None;
        };
        let place = |value: &RawValue| {
            let start = value.get().as_ptr().addr() - raw.as_ptr().addr();
            start..start + value.get().len()
        };
        delta.content.get().starts_with('"').then(|| Self {
            raw,
            id: place(id),
            content: place(delta.content),
        })
    }

    pub fn raw(&self) -> &'a [u8] {
        self.raw
    }

    /// The completion id, as JSON.
    pub fn id(&self) -> &'a [u8] {
        &self.raw[self.id.clone()]
    }

    /// The text, as a JSON string.
    pub fn content(&self) -> &'a [u8] {
        &self.raw[self.content.clone()]
    }

    /// Appends the chunk under another completion id.
    pub fn write_with_id(&self, id: &[u8], out: &mut Vec<u8>) {
        out.extend_from_slice(&self.raw[..self.id.start]);
        out.extend_from_slice(id);
        out.extend_from_slice(&self.raw[self.id.end..]);
    }
}

/// The last chunk that was parsed, without its text. Most servers change nothing else from one
/// chunk to the next, and comparing is much quicker than parsing.
#[derive(Debug, Default)]
pub(super) struct Frame {
    before: Vec<u8>,
    after: Vec<u8>,
    id: Range<usize>,
}

impl Frame {
    pub fn read<'a>(&mut self, raw: &'a [u8]) -> Option<TextChunk<'a>> {
        if let Some(chunk) = self.fit(raw) {
            return Some(chunk);
        }
        let chunk = TextChunk::parse(raw)?;
        if chunk.id.end < chunk.content.start {
            raw[..chunk.content.start].clone_into(&mut self.before);
            raw[chunk.content.end..].clone_into(&mut self.after);
            self.id = chunk.id.clone();
        }
        Some(chunk)
    }

    fn fit<'a>(&self, raw: &'a [u8]) -> Option<TextChunk<'a>> {
        let rest = raw.strip_prefix(&self.before[..])?;
        if self.before.is_empty() || !rest.starts_with(b"\"") {
            return None;
        }
        let length = string::checked_length(rest)?;
        (rest[length..] == self.after).then(|| TextChunk {
            raw,
            id: self.id.clone(),
            content: self.before.len()..self.before.len() + length,
        })
    }
}
