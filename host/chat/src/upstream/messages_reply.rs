//! Reads a Messages upstream's reply, streamed or whole.

use std::borrow::Cow;

use bytes::Bytes;
use serde::Deserialize;
use serde_json::value::RawValue;

use super::RenamedArguments;
use super::chunks::{ChunkWriter, EventTranslator, NOTHING, ReplyFields, bytes};
use crate::counts::TokenCounts;
use crate::frame::EventTemplate;
use crate::json::node::{Node, close, each, field, put, quote, unescape};
use crate::json::{Gathered, Object, skim};
use crate::thinking::{self, ThinkingPlace};
use crate::turn::{MAX_CALLS, MAX_TURN_BYTES};
use crate::{Chunk, Invalid};

pub fn completion(message: &Node) -> Result<Bytes, Invalid> {
    if !message.has("content") {
        return Err(Invalid("it has no `content`".to_owned()));
    }
    let (mut output, mut place, mut measured) =
        (ReplyFields::default(), ThinkingPlace::default(), 0);
    each("content", message.get("content"), |block, raw| {
        match &*block.word("type") {
            "text" => put!(output.content, block.escaped("text")),
            "thinking" | "redacted_thinking" => {
                put!(output.reasoning, block.escaped("thinking"));
                place.text += thinking::length(&output.content[measured..]);
                measured = output.content.len();
                place.write(raw, &mut output.thinking_blocks);
            }
            "tool_use" => {
                write_call(&block, place.calls, block.get("input"), &mut output)?;
                place.calls += 1;
            }
            _ => put!(output.content_parts, raw, ","),
        }
        Ok(())
    })?;
    read_stop(message, &mut output);
    output.counts = message.get("usage").map(counts).transpose()?;
    Ok(output.into_completion(message.get("id"), message.get("model")))
}

fn counts(usage: &[u8]) -> Result<TokenCounts, Invalid> {
    Ok(TokenCounts::from_messages(&Node::read(usage)?))
}

fn write_call(
    block: &Node,
    index: u64,
    input: Option<&[u8]>,
    output: &mut ReplyFields,
) -> Result<(), Invalid> {
    let out = output.open_call(index);
    block.copy(&["id"], out);
    field("namespace", block.get("toolset_name"), out);
    put!(out, r#""type":"function","function":{"name":"#);
    put!(out, block.string("name")?, r#","arguments":"#);
    quote(input.unwrap_or_default(), out);
    close("}},", out);
    Ok(())
}

fn read_stop(fields: &Node, output: &mut ReplyFields) {
    output.finish_reason = match &*fields.word("stop_reason") {
        "" => None,
        "tool_use" => Some("tool_calls"),
        "max_tokens" | "model_context_window_exceeded" => Some("length"),
        "refusal" => Some("content_filter"),
        "end_turn" | "stop_sequence" => Some("stop"),
        _ => {
            put!(output.other_reason, fields.escaped("stop_reason"));
            None
        }
    };
    // As vLLM names the sequence that was met.
    let sequence = fields.get("stop_sequence");
    field("stop_reason", sequence, &mut output.choice);
}

#[derive(Deserialize)]
struct MessagesEvent<'a> {
    #[serde(borrow, rename = "type", default)]
    kind: Cow<'a, str>,
    #[serde(default)]
    index: u64,
    #[serde(borrow, default)]
    delta: TextDelta<'a>,
}

#[derive(Default, Deserialize)]
struct TextDelta<'a> {
    #[serde(borrow)]
    text: Option<&'a RawValue>,
}

struct OpenCall {
    index: u64,
    /// The `input` that it started with, until a delta takes its place.
    input: Vec<u8>,
}

enum OpenBlock {
    Call(OpenCall),
    /// A call whose arguments have other names for the model, with its tool and its deltas, still
    /// escaped. They are passed on at its end.
    RenamedCall(OpenCall, String, Vec<u8>),
    /// Thinking, which is passed on whole at its end.
    Thinking(Gathered),
    /// The same for a block of a type unknown here.
    Unknown(Gathered),
}

#[derive(Default)]
pub struct MessagesTranslator {
    writer: ChunkWriter,
    frame: EventTemplate,
    /// By index.
    open: Vec<(u64, OpenBlock)>,
    /// What the turn has had so far.
    place: ThinkingPlace,
    renamed: RenamedArguments,
    held_bytes: usize,
    /// Each report of usage replaces only the counts that it has.
    usage: Object,
}

impl EventTranslator for MessagesTranslator {
    fn read(&mut self, data: &[u8]) -> Result<(Chunk<'_>, bool), Invalid> {
        if let Some(text) = self.frame.fit_counted(data) {
            return Ok((self.text(text), false));
        }
        let text = str::from_utf8(data).map_err(|_| Invalid("it is not UTF-8".to_owned()))?;
        let event: MessagesEvent = serde_json::from_str(text)?;
        if let Some(text @ [b'"', ..]) = bytes(event.delta.text) {
            self.frame.learn(data, text);
            return Ok((self.text(text), false));
        }
        let (fields, mut output) = (Node::read(data)?, ReplyFields::default());
        match &*event.kind {
            "message_start" => {
                let message = fields.child("message")?;
                self.writer
                    .identify(message.get("id"), message.get("model"));
                let counts = self.add_usage(message.get("usage"))?;
                return Ok((self.writer.opening(counts), false));
            }
            "content_block_start" => self.start(event.index, &fields, &mut output)?,
            "content_block_delta" => self.extend(event.index, &fields, &mut output)?,
            "content_block_stop" => self.stop(event.index, &mut output),
            "message_delta" => {
                read_stop(&fields.child("delta")?, &mut output);
                output.counts = self.add_usage(fields.get("usage"))?;
            }
            "message_stop" => return Ok((NOTHING.0, true)),
            _ => {
                let error = fields.get("error");
                return Ok(error.map_or(NOTHING, |error| (self.writer.error(error), true)));
            }
        }
        Ok((self.writer.chunk(&output), false))
    }

    fn restore_names(&mut self, renamed: RenamedArguments) {
        self.renamed = renamed;
    }
}

impl MessagesTranslator {
    /// `text` is a JSON string.
    fn text(&mut self, text: &[u8]) -> Chunk<'_> {
        self.place.text += thinking::length(skim::unquoted(text).unwrap_or_default());
        self.writer.text(text)
    }

    fn add_usage(&mut self, usage: Option<&[u8]>) -> Result<Option<TokenCounts>, Invalid> {
        let Some(usage) = usage else { return Ok(None) };
        let mut usage = Object::parse(&Bytes::copy_from_slice(usage))?;
        // Some servers give a 0 for what they do not repeat.
        usage.retain(|_, count| count != "0");
        self.usage.overlay(usage);
        counts(&self.usage.to_bytes()).map(Some)
    }

    fn hold(&mut self, raw: &[u8]) -> Result<Object, Invalid> {
        self.held_bytes += raw.len();
        if self.held_bytes > MAX_TURN_BYTES {
            return Err(Invalid(format!("it is over {} MB", MAX_TURN_BYTES >> 20)));
        }
        Object::parse(&Bytes::copy_from_slice(raw))
    }

    fn start(&mut self, index: u64, event: &Node, output: &mut ReplyFields) -> Result<(), Invalid> {
        let raw = event.get("content_block").unwrap_or(b"{}");
        let block = Node::read(raw)?;
        let open = match &*block.word("type") {
            "text" => {
                put!(output.content, block.escaped("text"));
                self.place.text += thinking::length(block.escaped("text"));
                return Ok(());
            }
            "tool_use" => {
                let (index, tool) = (self.place.calls, block.word("name"));
                write_call(&block, index, None, output)?;
                self.place.calls += 1;
                let input = block.get("input").unwrap_or(b"{}").to_vec();
                let call = OpenCall { index, input };
                match self.renamed.has(&tool) {
                    true => OpenBlock::RenamedCall(call, tool.into_owned(), Vec::new()),
                    false => OpenBlock::Call(call),
                }
            }
            kind => {
                put!(output.reasoning, block.escaped("thinking"));
                let mut fields = Gathered::default();
                fields.add(&self.hold(raw)?);
                match kind {
                    "thinking" | "redacted_thinking" => OpenBlock::Thinking(fields),
                    _ => OpenBlock::Unknown(fields),
                }
            }
        };
        if self.open.len() == MAX_CALLS {
            return Err(Invalid(format!("it has over {MAX_CALLS} open blocks")));
        }
        self.open.push((index, open));
        Ok(())
    }

    fn extend(
        &mut self,
        index: u64,
        event: &Node,
        output: &mut ReplyFields,
    ) -> Result<(), Invalid> {
        let raw = event.get("delta").unwrap_or(b"{}");
        let Some(place) = self.open.iter().position(|(known, _)| *known == index) else {
            return Ok(());
        };
        let delta = Node::read(raw)?;
        if let OpenBlock::Call(OpenCall { index, input }) = &mut self.open[place].1 {
            let piece = delta.escaped("partial_json");
            if !piece.is_empty() {
                input.clear();
                output.add_arguments(*index, piece);
            }
            return Ok(());
        }
        let mut more = self.hold(raw)?;
        more.take("type");
        match &mut self.open[place].1 {
            OpenBlock::Thinking(fields) | OpenBlock::Unknown(fields) => {
                put!(output.reasoning, delta.escaped("thinking"));
                fields.add(&more);
            }
            OpenBlock::RenamedCall(_, _, pieces) => put!(pieces, delta.escaped("partial_json")),
            OpenBlock::Call(_) => {}
        }
        Ok(())
    }

    fn stop(&mut self, index: u64, output: &mut ReplyFields) {
        let place = self.open.iter().position(|(known, _)| *known == index);
        match place.map(|place| self.open.swap_remove(place).1) {
            Some(OpenBlock::Call(OpenCall { index, input })) if !input.is_empty() => {
                add_input(index, &input, output);
            }
            Some(OpenBlock::RenamedCall(OpenCall { index, input }, tool, pieces)) => {
                let input = match pieces.is_empty() {
                    true => input.into(),
                    false => unescape(&pieces).into(),
                };
                add_input(index, &self.renamed.restore(&tool, input), output);
            }
            Some(OpenBlock::Thinking(fields)) => {
                let block = fields.to_object().to_bytes();
                self.place.write(&block, &mut output.thinking_blocks);
            }
            Some(OpenBlock::Unknown(fields)) => {
                put!(output.content_parts, fields.to_object().to_bytes(), ",");
            }
            _ => {}
        }
    }
}

fn add_input(index: u64, input: &[u8], output: &mut ReplyFields) {
    let mut quoted = Vec::new();
    quote(input, &mut quoted);
    output.add_arguments(index, skim::unquoted(&quoted).unwrap_or_default());
}
