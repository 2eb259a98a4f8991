//! Writes what an upstream says in its own API as Chat Completions.

use std::ops::Range;

use bytes::Bytes;

use super::RenamedArguments;
use crate::counts::TokenCounts;
use crate::json::node::{close, field, list_field, number_field, put, text_field};
use crate::{Chunk, Invalid, TextChunk, unix_seconds};

/// Reads one stream's events.
pub trait EventTranslator: Send {
    /// The chunk that an event's data makes, which may be empty, and whether it is the last.
    fn read(&mut self, data: &[u8]) -> Result<(Chunk<'_>, bool), Invalid>;

    /// Has the calls that are yet to come mapped back. Only Messages renames anything.
    fn restore_names(&mut self, _: RenamedArguments) {}
}

/// The fields of one chunk, or of a whole completion.
/// Each list and set of fields ends with a comma.
#[derive(Default)]
pub struct ReplyFields {
    /// Still escaped, as are the next two.
    pub content: Vec<u8>,
    pub reasoning: Vec<u8>,
    pub refusal: Vec<u8>,
    pub thinking_blocks: Vec<u8>,
    pub reasoning_details: Vec<u8>,
    pub content_parts: Vec<u8>,
    pub calls: Vec<u8>,
    /// Further fields of the choice.
    pub choice: Vec<u8>,
    pub finish_reason: Option<&'static str>,
    /// Replaces `finish_reason` for a reason that Chat Completions has no name for. It is still escaped.
    pub other_reason: Vec<u8>,
    pub counts: Option<TokenCounts>,
}

impl ReplyFields {
    /// Opens a call's fragment, to which its own fields are to be added.
    pub fn open_call(&mut self, index: u64) -> &mut Vec<u8> {
        put!(self.calls, "{");
        number_field("index", index, &mut self.calls);
        &mut self.calls
    }

    /// `piece` is still escaped.
    pub fn add_arguments(&mut self, index: u64, piece: &[u8]) {
        let out = self.open_call(index);
        put!(out, r#""function":{"arguments":""#, piece, "\"}},");
    }

    /// `id` and `model` are JSON.
    pub fn into_completion(self, id: Option<&[u8]>, model: Option<&[u8]>) -> Bytes {
        let mut out = Vec::with_capacity(self.content.len() + self.calls.len() + 512);
        write_head("chat.completion", id, model, &mut out);
        self.write("message", &mut out);
        out.into()
    }

    fn write(&self, body: &str, out: &mut Vec<u8>) {
        put!(out, "\"", body, r#"":{"role":"assistant","#);
        let has_nothing_else = self.calls.is_empty() && self.refusal.is_empty();
        if !self.content.is_empty() || body == "message" && has_nothing_else {
            put!(out, r#""content":""#, self.content, "\",");
        }
        if !self.reasoning.is_empty() {
            text_field("reasoning_content", &self.reasoning, out);
        }
        if !self.refusal.is_empty() {
            text_field("refusal", &self.refusal, out);
        }
        list_field("thinking_blocks", &self.thinking_blocks, out);
        list_field("reasoning_details", &self.reasoning_details, out);
        list_field("content_parts", &self.content_parts, out);
        list_field("tool_calls", &self.calls, out);
        close("},", out);
        put!(out, self.choice);
        let other = Some(&self.other_reason[..]).filter(|it| !it.is_empty());
        match other.or(self.finish_reason.map(str::as_bytes)) {
            Some(reason) => put!(out, r#""finish_reason":""#, reason, "\"}],"),
            None => put!(out, r#""finish_reason":null}],"#),
        }
        write_end(self.counts, out);
    }
}

/// Writes what follows the choices.
fn write_end(counts: Option<TokenCounts>, out: &mut Vec<u8>) {
    if let Some(counts) = counts {
        put!(out, r#""usage":{"#);
        counts.write_chat(out);
        close("}", out);
    }
    close("}", out);
}

/// Writes up to the first choice's own fields, and returns where the id is.
fn write_head(
    object: &str,
    id: Option<&[u8]>,
    model: Option<&[u8]>,
    out: &mut Vec<u8>,
) -> Range<usize> {
    put!(out, r#"{"id":"#);
    let start = out.len();
    put!(out, id.unwrap_or(b"\"\""));
    let place = start..out.len();
    put!(out, r#","object":""#, object, "\",");
    number_field("created", unix_seconds(), out);
    field("model", model, out);
    put!(out, r#""choices":[{"index":0,"#);
    place
}

/// Writes one stream's chunks, into one buffer that it reuses.
#[derive(Default)]
pub struct ChunkWriter {
    out: Vec<u8>,
    /// The length of what every chunk starts with.
    head: usize,
    id: Range<usize>,
}

impl ChunkWriter {
    pub fn identify(&mut self, id: Option<&[u8]>, model: Option<&[u8]>) {
        self.out.clear();
        self.id = write_head("chat.completion.chunk", id, model, &mut self.out);
        self.head = self.out.len();
    }

    fn start(&mut self) {
        match self.head {
            0 => self.identify(None, None),
            head => self.out.truncate(head),
        }
    }

    /// `text` is a JSON string. Nothing has to parse the chunk again.
    pub fn text(&mut self, text: &[u8]) -> Chunk<'_> {
        self.start();
        put!(self.out, r#""delta":{"content":"#);
        let content = self.out.len()..self.out.len() + text.len();
        put!(self.out, text, r#"},"finish_reason":null}]}"#);
        Chunk::Text(TextChunk::written(&self.out, self.id.clone(), content))
    }

    /// Tells the caller that the model has begun.
    pub fn opening(&mut self, counts: Option<TokenCounts>) -> Chunk<'_> {
        self.start();
        put!(self.out, r#""delta":{"role":"assistant","content":""}}],"#);
        write_end(counts, &mut self.out);
        Chunk::Raw(&self.out)
    }

    pub fn chunk(&mut self, output: &ReplyFields) -> Chunk<'_> {
        self.start();
        output.write("delta", &mut self.out);
        Chunk::Raw(&self.out)
    }

    /// `error` is JSON.
    pub fn error(&mut self, error: &[u8]) -> Chunk<'_> {
        self.out.clear();
        self.head = 0;
        put!(self.out, r#"{"error":"#, error, "}");
        Chunk::Raw(&self.out)
    }
}

pub const NOTHING: (Chunk<'static>, bool) = (Chunk::Raw(b""), false);

pub fn bytes(raw: Option<&serde_json::value::RawValue>) -> Option<&[u8]> {
    raw.map(|raw| raw.get().as_bytes())
}
