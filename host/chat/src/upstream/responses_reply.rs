//! Reads a Responses upstream's reply, streamed or whole.

use std::borrow::Cow;

use bytes::Bytes;
use serde::Deserialize;
use serde_json::value::RawValue;

use super::chunks::{ChunkWriter, EventTranslator, NOTHING, ReplyFields, bytes};
use crate::counts::TokenCounts;
use crate::frame::EventTemplate;
use crate::json::node::{Node, close, each, field, put, text_field};
use crate::json::skim;
use crate::{Chunk, Invalid};

/// Sets apart two messages, or two parts of reasoning. It is escaped.
const GAP: &str = r"\n\n";

/// What goes before a text, given whether one has come before. From now on one has.
fn gap(follows: &mut bool) -> &'static str {
    if std::mem::replace(follows, true) {
        GAP
    } else {
        ""
    }
}

pub fn completion(response: &Node) -> Result<Bytes, Invalid> {
    if !response.has("output") || matches!(&*response.word("status"), "queued" | "in_progress") {
        return Err(Invalid("it has no finished `output`".to_owned()));
    }
    let (mut output, mut calls, mut phase) = (ReplyFields::default(), 0, None);
    each("output", response.get("output"), |item, raw| {
        match &*item.word("type") {
            "message" => {
                let gap = if output.content.is_empty() { "" } else { GAP };
                read_message(&item, gap, &mut output)?;
                phase = item.get("phase");
            }
            "reasoning" => {
                read_reasoning(&item, !output.reasoning.is_empty(), &mut output)?;
                put!(output.reasoning_details, raw, ",");
            }
            "function_call" | "custom_tool_call" => {
                write_call(&item, calls, true, &mut output)?;
                calls += 1;
            }
            _ => {}
        }
        Ok(())
    })?;
    field("phase", phase, &mut output.choice);
    read_ending(response, calls > 0, &mut output)?;
    Ok(output.into_completion(response.get("id"), response.get("model")))
}

fn read_message(item: &Node, mut gap: &str, output: &mut ReplyFields) -> Result<(), Invalid> {
    each("content", item.get("content"), |part, _| {
        if let text @ [_, ..] = part.escaped("text") {
            put!(output.content, std::mem::take(&mut gap), text);
        }
        put!(output.refusal, part.escaped("refusal"));
        Ok(())
    })
}

fn read_reasoning(item: &Node, mut follows: bool, output: &mut ReplyFields) -> Result<(), Invalid> {
    for name in ["summary", "content"] {
        each(name, item.get(name), |part, _| {
            put!(output.reasoning, gap(&mut follows), part.escaped("text"));
            Ok(())
        })?;
    }
    Ok(())
}

/// Writes a call `whole`, or its first fragment.
fn write_call(
    item: &Node,
    index: u64,
    whole: bool,
    output: &mut ReplyFields,
) -> Result<(), Invalid> {
    let (kind, text) = call_names(item.word("type") == "custom_tool_call");
    let out = output.open_call(index);
    field("id", item.get("call_id").or(item.get("id")), out);
    item.copy(&["namespace"], out);
    text_field("type", kind, out);
    put!(out, "\"", kind, r#"":{"name":"#, item.string("name")?, ",");
    text_field(text, if whole { item.escaped(text) } else { b"" }, out);
    close("}},", out);
    Ok(())
}

/// A call's type in Chat Completions, and the field that has its text in both APIs.
fn call_names(is_custom: bool) -> (&'static str, &'static str) {
    match is_custom {
        true => ("custom", "input"),
        false => ("function", "arguments"),
    }
}

fn read_ending(response: &Node, has_calls: bool, output: &mut ReplyFields) -> Result<(), Invalid> {
    let why = response.child("incomplete_details")?.word("reason");
    let finished = if has_calls { "tool_calls" } else { "stop" };
    output.finish_reason = Some(match &*response.word("status") {
        "incomplete" if why == "content_filter" => "content_filter",
        "incomplete" => "length",
        "failed" | "cancelled" => "error",
        "" | "completed" | "in_progress" => finished,
        _ => {
            put!(output.other_reason, response.escaped("status"));
            finished
        }
    });
    if response.get("usage").is_some() {
        output.counts = Some(TokenCounts::from_responses(&response.child("usage")?));
    }
    Ok(())
}

#[derive(Deserialize)]
struct ResponsesEvent<'a> {
    #[serde(borrow, rename = "type", default)]
    kind: Cow<'a, str>,
    #[serde(borrow)]
    delta: Option<&'a RawValue>,
}

struct OpenCall {
    output_index: u64,
    is_custom: bool,
    has_text: bool,
    is_done: bool,
}

#[derive(Default)]
pub struct ResponsesTranslator {
    writer: ChunkWriter,
    frame: EventTemplate,
    calls: Vec<OpenCall>,
    /// Whether the open message has had a delta. Some servers send an item only whole.
    in_text: bool,
    /// The same for the open reasoning, and whether its next delta starts a part.
    in_reasoning: bool,
    starts_part: bool,
    had_text: bool,
    had_reasoning: bool,
    /// The open message's `phase`, as a field.
    phase: Vec<u8>,
}

impl EventTranslator for ResponsesTranslator {
    fn read(&mut self, data: &[u8]) -> Result<(Chunk<'_>, bool), Invalid> {
        if self.in_text
            && let Some(text) = self.frame.fit_counted(data)
        {
            return Ok((self.writer.text(text), false));
        }
        let text = str::from_utf8(data).map_err(|_| Invalid("it is not UTF-8".to_owned()))?;
        let event: ResponsesEvent = serde_json::from_str(text)?;
        let kind = event.kind.strip_prefix("response.").unwrap_or(&event.kind);
        let delta = bytes(event.delta).filter(|raw| raw.starts_with(b"\""));
        if let ("output_text.delta", true, Some(text)) = (kind, self.in_text, delta) {
            self.frame.learn(data, text);
            return Ok((self.writer.text(text), false));
        }
        let piece = delta.and_then(skim::unquoted).unwrap_or_default();
        let (fields, mut output, mut is_last) = (Node::read(data)?, ReplyFields::default(), false);
        match kind {
            "created" => {
                let response = fields.child("response")?;
                self.writer
                    .identify(response.get("id"), response.get("model"));
                return Ok((self.writer.opening(None), false));
            }
            "output_text.delta" if !piece.is_empty() => {
                put!(output.content, self.start_text(&mut output.choice), piece);
            }
            "refusal.delta" => {
                self.in_text = true;
                put!(output.refusal, piece);
            }
            "reasoning_summary_part.added" => {
                self.starts_part = true;
                return Ok(NOTHING);
            }
            "reasoning_summary_text.delta" | "reasoning_text.delta" => {
                if std::mem::take(&mut self.starts_part) || !self.in_reasoning {
                    put!(output.reasoning, gap(&mut self.had_reasoning));
                }
                put!(output.reasoning, piece);
                field("item_id", fields.get("item_id"), &mut output.choice);
                self.in_reasoning = true;
            }
            "function_call_arguments.delta" | "custom_tool_call_input.delta" => {
                self.extend_call(fields.count("output_index"), piece, &mut output);
            }
            "output_item.added" => self.start_item(&fields, &mut output)?,
            "output_item.done" => self.end_item(&fields, &mut output)?,
            "completed" | "incomplete" | "failed" => {
                let response = fields.child("response")?;
                if let Some(error) = response.get("error") {
                    return Ok((self.writer.error(error), true));
                }
                read_ending(&response, !self.calls.is_empty(), &mut output)?;
                is_last = true;
            }
            _ if kind == "error" || fields.get("error").is_some() => {
                return Ok((self.writer.error(fields.get("error").unwrap_or(data)), true));
            }
            _ => return Ok(NOTHING),
        }
        Ok((self.writer.chunk(&output), is_last))
    }
}

impl ResponsesTranslator {
    /// Returns what goes before a message's first text.
    fn start_text(&mut self, choice: &mut Vec<u8>) -> &'static str {
        self.in_text = true;
        choice.append(&mut self.phase);
        gap(&mut self.had_text)
    }

    fn open_call(&mut self, output_index: u64) -> Option<(u64, &mut OpenCall)> {
        let mut calls = (0..).zip(&mut self.calls);
        calls.find(|(_, call)| call.output_index == output_index && !call.is_done)
    }

    fn start_item(&mut self, event: &Node, output: &mut ReplyFields) -> Result<(), Invalid> {
        let item = event.child("item")?;
        match &*item.word("type") {
            "message" => {
                (self.in_text, self.phase) = (false, Vec::new());
                item.copy(&["phase"], &mut self.phase);
            }
            kind @ ("function_call" | "custom_tool_call") => {
                write_call(&item, self.calls.len() as u64, false, output)?;
                self.calls.push(OpenCall {
                    output_index: event.count("output_index"),
                    is_custom: kind == "custom_tool_call",
                    has_text: false,
                    is_done: false,
                });
            }
            _ => {}
        }
        Ok(())
    }

    fn extend_call(&mut self, output_index: u64, piece: &[u8], output: &mut ReplyFields) {
        if let Some((index, call)) = self.open_call(output_index).filter(|_| !piece.is_empty()) {
            call.has_text = true;
            let (kind, text) = call_names(call.is_custom);
            let out = output.open_call(index);
            put!(out, "\"", kind, "\":{\"", text, "\":\"", piece, "\"}},");
        }
    }

    fn end_item(&mut self, event: &Node, output: &mut ReplyFields) -> Result<(), Invalid> {
        let (item, output_index) = (event.child("item")?, event.count("output_index"));
        match &*item.word("type") {
            "message" => {
                if !self.in_text {
                    let gap = self.start_text(&mut output.choice);
                    read_message(&item, gap, output)?;
                }
                self.in_text = false;
            }
            "reasoning" => {
                if !std::mem::take(&mut self.in_reasoning) {
                    read_reasoning(&item, self.had_reasoning, output)?;
                    self.had_reasoning |= !output.reasoning.is_empty();
                }
                let raw = event.get("item").unwrap_or_default();
                put!(output.reasoning_details, raw, ",");
            }
            kind @ ("function_call" | "custom_tool_call") => {
                if self.open_call(output_index).is_none() {
                    self.start_item(event, output)?;
                }
                if let Some((_, call)) = self.open_call(output_index)
                    && !call.has_text
                {
                    let (_, text) = call_names(kind == "custom_tool_call");
                    self.extend_call(output_index, item.escaped(text), output);
                }
                if let Some((_, call)) = self.open_call(output_index) {
                    call.is_done = true;
                }
            }
            _ => {}
        }
        Ok(())
    }
}
