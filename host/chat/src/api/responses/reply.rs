//! A reply in the Responses form: one id and one run of indexes, however many rounds it took.

use std::borrow::Cow;

use serde_json::json;

use super::approvals::request_items;
use super::items::{ItemKind, OutputItem, unwrap_input, write_part};
use super::tools::RenamedTools;
use super::{Keep, response_id};
use crate::api::Api;
use crate::api::block::{Block, BlockKind, BlockWriter, ReplyEnd};
use crate::json::node::{close, field, number, number_field, put, text_field};
use crate::{ApiError, json, sse, unix_seconds};

const UNFINISHED: &[u8] = br#""error":null,"incomplete_details":null,"usage":null,"#;

#[derive(Default)]
pub struct ResponseWriter {
    streamed: bool,
    unique: String,
    /// The response's fields that never change.
    head: Vec<u8>,
    renamed: RenamedTools,
    keep: Option<Keep>,
    /// The finished items.
    output: Vec<u8>,
    index: u64,
    sequence: u64,
    item: OutputItem,
    /// The fields by which an event names the open item, and its part.
    place: Vec<u8>,
    /// A delta event of the open item, up to its sequence number.
    delta_start: Vec<u8>,
    /// Whether the open item's part has been announced.
    has_part: bool,
    /// Whether held calls become items.
    pub(super) approval_items: bool,
}

impl ResponseWriter {
    /// `echo` is the fields that repeat the request.
    pub fn new(
        streamed: bool,
        unique: &str,
        echo: Vec<u8>,
        renamed: RenamedTools,
        keep: Option<Keep>,
    ) -> Self {
        Self {
            streamed,
            unique: unique.to_owned(),
            head: echo,
            renamed,
            keep,
            ..Self::default()
        }
    }

    /// `name` follows `response.`, and `write` adds the event's own fields.
    fn event(&mut self, name: &str, out: &mut Vec<u8>, write: impl FnOnce(&Self, &mut Vec<u8>)) {
        put!(out, "event: response.", name, "\ndata: ");
        let start = out.len();
        put!(out, r#"{"type":"response."#, name, "\",");
        number_field("sequence_number", self.sequence, out);
        write(self, out);
        close("}", out);
        sse::end_event(start, out);
        self.sequence += 1;
    }

    fn item_event(&mut self, name: &str, item: &[u8], out: &mut Vec<u8>) {
        self.event(name, out, |reply, out| {
            number_field("output_index", reply.index, out);
            field("item", Some(item), out);
        });
    }

    fn part_event(&mut self, step: &str, block: &Block, text: &[u8], out: &mut Vec<u8>) {
        let part = match self.item.kind {
            ItemKind::Message => "content_part.",
            ItemKind::Reasoning => "reasoning_summary_part.",
            _ => return,
        };
        self.event(&[part, step].concat(), out, |reply, out| {
            put!(out, reply.place, r#""part":"#);
            write_part(block, text, out);
        });
    }

    fn delta(&mut self, piece: &[u8], out: &mut Vec<u8>) {
        put!(out, self.delta_start);
        number(self.sequence, out);
        put!(out, r#","delta":""#, piece, "\"}\n\n");
        self.sequence += 1;
    }

    /// The stem of the events about the open item's text, and that text's field in the last one.
    fn text_names(&self, block: &Block) -> (&'static str, &'static str) {
        match self.item.kind {
            ItemKind::Message if block.kind == BlockKind::Refusal => ("refusal", "refusal"),
            ItemKind::Message => ("output_text", "text"),
            ItemKind::Reasoning => ("reasoning_summary_text", "text"),
            ItemKind::Function => ("function_call_arguments", "arguments"),
            ItemKind::Custom | ItemKind::Wrapped => ("custom_tool_call_input", "input"),
        }
    }

    /// `fields` are those that depend on the status.
    fn write_response(&self, status: &str, fields: &[u8], out: &mut Vec<u8>) {
        out.reserve(self.head.len() + self.output.len() + fields.len() + 192);
        put!(out, r#"{"id":""#, response_id(&self.unique));
        put!(out, r#"","object":"response","status":""#, status, "\",");
        put!(out, fields, self.head, r#""output":["#, self.output);
        close("]}", out);
    }

    fn status_event(&mut self, name: &str, status: &str, fields: &[u8], out: &mut Vec<u8>) {
        self.event(name, out, |reply, out| {
            put!(out, r#""response":"#);
            reply.write_response(status, fields, out);
        });
    }
}

impl BlockWriter for ResponseWriter {
    const API: Api = Api::Responses;

    fn begin(&mut self, model: &[u8], out: &mut Vec<u8>) {
        put!(self.head, r#""background":false,"model":"#, model, ",");
        number_field("created_at", unix_seconds(), &mut self.head);
        if self.streamed {
            self.status_event("created", "in_progress", UNFINISHED, out);
            self.status_event("in_progress", "in_progress", UNFINISHED, out);
        }
    }

    fn open(&mut self, block: &Block, out: &mut Vec<u8>) {
        let suffix = format!("{}_{}", self.unique, self.index);
        self.item = OutputItem::new(block, &self.renamed, &suffix);
        if !self.streamed {
            return;
        }
        let mut item = Vec::new();
        self.item.write(block, None, "in_progress", &mut item);
        self.item_event("output_item.added", &item, out);
        self.has_part = false;
        self.place.clear();
        field("item_id", Some(&self.item.id), &mut self.place);
        number_field("output_index", self.index, &mut self.place);
        match self.item.kind {
            ItemKind::Message => put!(self.place, r#""content_index":0,"#),
            ItemKind::Reasoning => put!(self.place, r#""summary_index":0,"#),
            _ => {}
        }
        let (stem, _) = self.text_names(block);
        let start = &mut self.delta_start;
        start.clear();
        put!(start, "event: response.", stem, ".delta\ndata: ");
        put!(start, r#"{"type":"response."#, stem, r#".delta","#);
        put!(start, self.place, logprobs(block), r#""sequence_number":"#);
    }

    fn append(&mut self, block: &Block, piece: &[u8], out: &mut Vec<u8>) {
        if self.streamed && self.item.kind != ItemKind::Wrapped {
            if !std::mem::replace(&mut self.has_part, true) {
                self.part_event("added", block, b"", out);
            }
            self.delta(piece, out);
        }
    }

    fn close(&mut self, block: &Block, cut: bool, out: &mut Vec<u8>) {
        let text = match self.item.kind {
            ItemKind::Wrapped => Cow::Owned(unwrap_input(&block.text)),
            _ => Cow::Borrowed(&block.text[..]),
        };
        let (mut item, status) = (Vec::new(), if cut { "incomplete" } else { "completed" });
        self.item.write(block, Some(&text), status, &mut item);
        if self.streamed {
            if self.item.kind == ItemKind::Wrapped {
                self.delta(&text, out);
            }
            if self.has_part || !matches!(self.item.kind, ItemKind::Message | ItemKind::Reasoning) {
                let (stem, name) = self.text_names(block);
                self.event(&[stem, ".done"].concat(), out, |reply, out| {
                    put!(out, reply.place, logprobs(block));
                    text_field(name, &text, out);
                });
                self.part_event("done", block, &text, out);
            }
            self.item_event("output_item.done", &item, out);
        }
        put!(self.output, item, ",");
        self.index += 1;
    }

    fn finish(&mut self, end: &ReplyEnd, out: &mut Vec<u8>) -> Result<(), ApiError> {
        let as_items = end.approvals.as_deref().filter(|_| self.approval_items);
        for item in request_items(as_items) {
            if self.streamed {
                self.item_event("output_item.added", &item, out);
                self.item_event("output_item.done", &item, out);
            }
            put!(self.output, item, ",");
            self.index += 1;
        }
        let cut = |reason| ("incomplete", json::encode(&json!({"reason": reason})));
        let (status, details) = match &*end.finish_reason {
            "length" => cut("max_output_tokens"),
            reason if end.was_cut_short() => cut(reason),
            _ => ("completed", "null".into()),
        };
        let (mut fields, mut response) = (Vec::with_capacity(320), Vec::new());
        put!(fields, r#""error":null,"incomplete_details":"#, details);
        put!(fields, r#","usage":{"#);
        end.counts.write_responses(&mut fields);
        field("tools", end.tools.as_deref(), &mut fields);
        field("cost", end.cost.as_deref(), &mut fields);
        close("},", &mut fields);
        put!(fields, end.activity);
        field("approvals", end.approvals.as_deref(), &mut fields);
        self.write_response(status, &fields, &mut response);
        if let Some(keep) = self.keep.take() {
            keep(response.clone());
        }
        if self.streamed {
            self.event(status, out, |_, out| put!(out, r#""response":"#, response));
        } else {
            *out = response;
        }
        Ok(())
    }

    fn fail(&mut self, error: &ApiError, out: &mut Vec<u8>) {
        // Clients decide by the code whether to try again, and some upstreams give only a number.
        let named = (error.code.as_deref()).filter(|code| code.parse::<u16>().is_err());
        let code = named.unwrap_or(match error.status {
            429 => "rate_limit_exceeded",
            400..500 => "invalid_prompt",
            _ => "server_error",
        });
        let cause = json::encode(&json!({"code": code, "message": error.message}));
        let mut fields = Vec::new();
        field("error", Some(&cause), &mut fields);
        put!(fields, r#""incomplete_details":null,"usage":null,"#);
        self.status_event("failed", "failed", &fields, out);
    }
}

fn logprobs(block: &Block) -> &'static str {
    match block.kind {
        BlockKind::Text => r#""logprobs":[],"#,
        _ => "",
    }
}
