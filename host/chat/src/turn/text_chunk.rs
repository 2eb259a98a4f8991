//! Recognises the chunk that makes up nearly all of a stream, without allocating.

use std::ops::Range;

use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::value::RawValue;

use crate::frame::EventTemplate;

/// A chunk that adds text to the first choice and does nothing else.
#[derive(Debug)]
pub struct TextChunk<'a> {
    raw: &'a [u8],
    id: Range<usize>,
    content: Range<usize>,
}

#[derive(Deserialize)]
struct TextChunkFields<'a> {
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
        let fields: TextChunkFields = serde_json::from_str(str::from_utf8(raw).ok()?).ok()?;
        let (choice,) = fields.choices;
        let text = choice.delta.content.get().as_bytes();
        let others = [
            fields.usage,
            fields.error,
            choice.finish_reason,
            choice.error,
        ];
        let is_only_text = choice.index == 0 && others.iter().all(Option::is_none);
        (is_only_text && text.starts_with(b"\"")).then(|| Self {
            raw,
            id: place(fields.id.get().as_bytes(), raw),
            content: place(text, raw),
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

/// Most servers change only the text from one chunk to the next, and comparing is much quicker
/// than parsing.
#[derive(Debug, Default)]
pub(super) struct TextChunks {
    frame: EventTemplate,
    /// Where the id is in the frame.
    id: Range<usize>,
}

impl TextChunks {
    pub fn read<'a>(&mut self, raw: &'a [u8]) -> Option<TextChunk<'a>> {
        if let Some(text) = self.frame.fit(raw) {
            return Some(TextChunk::written(raw, self.id.clone(), place(text, raw)));
        }
        let chunk = TextChunk::parse(raw)?;
        if chunk.id.end < chunk.content.start {
            self.frame.learn(raw, chunk.content());
            self.id = chunk.id.clone();
        }
        Some(chunk)
    }
}

/// Where a slice of `whole` is.
fn place(part: &[u8], whole: &[u8]) -> Range<usize> {
    let start = part.as_ptr().addr() - whole.as_ptr().addr();
    start..start + part.len()
}
