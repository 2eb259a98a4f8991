//! Reads one model call's reply, streamed or whole.

mod calls;
mod start;
mod text_chunk;

pub(crate) use calls::MAX_CALLS;
pub use calls::{Call, Calls};
pub use start::ChunkKind;
pub use text_chunk::TextChunk;

use bytes::Bytes;

use crate::json::node::put;
use crate::json::{self, Gathered, Object, TextDecoder};
use crate::{ApiError, Invalid, Message, Origin, Usage};

/// Bounds what one model call can make the gateway hold.
pub(crate) const MAX_TURN_BYTES: usize = 64 << 20;

/// One chunk of a stream.
pub enum Chunk<'a> {
    /// It is empty for an event that carries nothing.
    Raw(&'a [u8]),
    /// One that was written here, and so need not be parsed.
    Text(TextChunk<'a>),
}

impl Chunk<'_> {
    pub fn is_empty(&self) -> bool {
        matches!(self, Self::Raw([]))
    }

    pub fn bytes(&self) -> &[u8] {
        match self {
            Self::Raw(raw) => raw,
            Self::Text(text) => text.raw(),
        }
    }
}

impl<'a> From<&'a [u8]> for Chunk<'a> {
    fn from(raw: &'a [u8]) -> Self {
        Self::Raw(raw)
    }
}

/// What a chunk adds to the answer.
#[derive(Debug)]
pub enum Piece<'a> {
    /// Nothing but text, so it can be relayed as it is.
    Text(TextChunk<'a>),
    Delta(Delta),
}

/// A chunk, or a whole completion, without its tool calls, finish reason and usage.
#[derive(Debug, Default)]
pub struct Delta {
    /// The top-level fields, such as `id` and `model`.
    pub envelope: Object,
    /// The first choice's own fields, such as `logprobs`.
    pub choice: Object,
    /// The message's fields beside its text, such as `reasoning_content`.
    pub fields: Object,
    pub text: Option<String>,
    /// The choices after the first, as they came.
    pub other_choices: Vec<Bytes>,
    /// Whether this chunk ended the first choice.
    pub ends: bool,
}

impl Delta {
    pub fn of_text(text: impl Into<String>) -> Self {
        Self {
            text: Some(text.into()),
            ..Self::default()
        }
    }
}

/// All of a model's output in one call.
#[derive(Debug, Default)]
pub struct Turn {
    pub text: String,
    pub fields: Gathered,
    pub calls: Calls,
    pub finish_reason: Option<String>,
    pub usage: Usage,
}

impl Turn {
    /// The assistant message that goes back to the model with its calls' results.
    pub fn to_message(&self) -> Message {
        let mut out = Vec::with_capacity(512 + self.text.len());
        put!(out, r#"{"role":"assistant","content":"#);
        match self.text.is_empty() {
            true => put!(out, "null"),
            false => json::write_text(&self.text, &mut out),
        }
        out.push(b',');
        let mut fields = self.fields.to_object();
        // These describe a reply, and strict servers refuse them in a request.
        fields.retain(|name, _| !matches!(name, "annotations" | "content_parts"));
        fields.drop_nulls();
        fields.write_fields(&mut out);
        put!(out, r#""tool_calls":"#);
        json::write_array(self.calls.iter().map(Call::to_history), &mut out);
        out.push(b'}');
        Message::from_raw(out.into(), Origin::ToolLoop)
    }
}

#[derive(Debug, Default)]
pub struct TurnReader {
    pub turn: Turn,
    /// Whether every chunk must be taken apart, because its text may be changed.
    rebuild: bool,
    text_chunks: text_chunk::TextChunks,
    decoder: TextDecoder,
    held_bytes: usize,
    /// Of reasoning, refusals and further choices.
    other_output_bytes: usize,
}

impl TurnReader {
    pub fn new(rebuild: bool) -> Self {
        Self {
            rebuild,
            ..Self::default()
        }
    }

    pub fn read_chunk<'a>(&mut self, chunk: impl Into<Chunk<'a>>) -> Result<Piece<'a>, ApiError> {
        let (chunk, text) = match chunk.into() {
            Chunk::Text(text) => (text.raw(), Some(text)),
            Chunk::Raw(raw) => (raw, None),
        };
        if !self.rebuild
            && let Some(text) = text.or_else(|| self.text_chunks.read(chunk))
        {
            self.hold(text.content().len())?;
            self.decoder.push(text.content(), &mut self.turn.text);
            return Ok(Piece::Text(text));
        }
        self.read(&Bytes::copy_from_slice(chunk), "delta")
            .map(Piece::Delta)
    }

    pub fn read_completion(&mut self, completion: Bytes) -> Result<Delta, ApiError> {
        let mut delta = self.read(&json::without_bom(completion), "message")?;
        if delta.text.is_none() && !delta.ends && self.turn.calls.is_empty() {
            return Err(ApiError::bad_upstream("The model's reply has no message."));
        }
        self.turn
            .finish_reason
            .get_or_insert_with(|| "stop".to_owned());
        delta.ends = true;
        Ok(delta)
    }

    /// About how much the model has written, for when its usage is not known.
    pub fn output_bytes(&self) -> usize {
        let arguments = self.turn.calls.iter().map(|call| call.arguments.len());
        self.turn.text.len() + arguments.sum::<usize>() + self.other_output_bytes
    }

    /// Fails for a stream that broke off, so that it never looks finished.
    pub fn check_finished(&self) -> Result<(), ApiError> {
        match self.turn.finish_reason.as_deref() {
            None => Err(ApiError::bad_upstream(
                "The model's stream ended before its answer was finished.",
            )),
            Some("error") => Err(ApiError::bad_upstream("The model stopped with an error.")),
            Some(_) => Ok(()),
        }
    }

    fn hold(&mut self, bytes: usize) -> Result<(), ApiError> {
        self.held_bytes += bytes;
        if self.held_bytes > MAX_TURN_BYTES {
            return Err(ApiError::bad_upstream(format!(
                "The model's reply is over {} MB.",
                MAX_TURN_BYTES >> 20
            )));
        }
        Ok(())
    }

    fn read(&mut self, raw: &Bytes, body_field: &str) -> Result<Delta, ApiError> {
        let unreadable = ApiError::unreadable_reply;
        let mut delta = Delta {
            envelope: Object::parse(raw).map_err(unreadable)?,
            ..Delta::default()
        };
        let flat_error = delta
            .envelope
            .get("object")
            .is_some_and(|kind| kind == "\"error\"");
        if flat_error || delta.envelope.get("error").is_some() {
            return Err(ApiError::from_upstream(None, raw));
        }
        if let Some(usage) = delta.envelope.take("usage") {
            // Within one call, each report includes those before it.
            self.turn.usage = Usage::from_raw(Some(usage));
        }
        let held = self
            .read_choices(&mut delta, body_field)
            .map_err(unreadable)?;
        if delta.choice.get("error").is_some() {
            return Err(ApiError::from_upstream(None, &delta.choice.to_bytes()));
        }
        self.hold(held)?;
        Ok(delta)
    }

    /// Returns how many bytes the turn grew by, at most.
    fn read_choices(&mut self, delta: &mut Delta, body_field: &str) -> Result<usize, Invalid> {
        let Some(choices) = delta.envelope.take("choices") else {
            return Ok(0);
        };
        let (mut held, mut found) = (0, false);
        for raw in json::split_array(&choices)? {
            let mut choice = Object::parse(&raw)?;
            if choice.take("index").is_some_and(|index| index != "0")
                || std::mem::replace(&mut found, true)
            {
                let message = choice.take_object(body_field).ok().flatten();
                self.other_output_bytes += message.as_ref().map_or(0, longest_text);
                delta.other_choices.push(raw);
                continue;
            }
            let reason = choice
                .take("finish_reason")
                .and_then(|raw| json::decode_text(&raw));
            if let Some(reason) = reason.filter(|reason| !reason.is_empty()) {
                self.turn.finish_reason = Some(crate::finish::standard(reason));
                delta.ends = true;
            }
            delta.fields = choice.take_object(body_field)?.unwrap_or_default();
            delta.choice = choice;
            held = delta.fields.size();
            self.read_message(delta, body_field == "message")?;
        }
        Ok(held)
    }

    fn read_message(&mut self, delta: &mut Delta, whole: bool) -> Result<(), Invalid> {
        delta.fields.take("role");
        if let Some(calls) = delta.fields.take("tool_calls") {
            for call in json::split_array(&calls)? {
                self.turn.calls.add(Object::parse(&call)?, whole)?;
            }
        }
        if let Some(content) = delta.fields.take("content") {
            let mut text = String::new();
            if content.starts_with(b"[") {
                self.read_parts(&content, &mut text, &mut delta.fields)?;
            } else {
                self.decoder.push(&content, &mut text);
            }
            self.turn.text.push_str(&text);
            delta.text = Some(text);
        }
        if (whole || delta.ends) && self.decoder.take_half() {
            self.turn.text.push(char::REPLACEMENT_CHARACTER);
            // A chunk that was relayed as it came has passed the half on.
            if whole || self.rebuild {
                (delta.text.get_or_insert_default()).push(char::REPLACEMENT_CHARACTER);
            }
        }
        self.other_output_bytes += longest_text(&delta.fields);
        self.turn.fields.add(&delta.fields);
        Ok(())
    }

    /// Clients expect text in `content`, so other parts move to `content_parts`.
    fn read_parts(
        &mut self,
        parts: &Bytes,
        text: &mut String,
        fields: &mut Object,
    ) -> Result<(), Invalid> {
        let mut others = Vec::new();
        for raw in json::split_array(parts)? {
            match Object::parse(&raw)?.get("text") {
                Some(fragment) => self.decoder.push(fragment, text),
                None => others.push(raw),
            }
        }
        if !others.is_empty() {
            fields.set_raw("content_parts", json::join_array(others));
        }
        Ok(())
    }
}

/// Not their sum, since some servers give the same reasoning under two names.
fn longest_text(fields: &Object) -> usize {
    let texts = fields
        .iter()
        .filter_map(|(_, raw)| json::skim::unquoted(raw));
    texts.map(<[u8]>::len).max().unwrap_or(0)
}
