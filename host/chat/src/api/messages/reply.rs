//! A reply in the Messages form.

use super::error_body;
use crate::api::Api;
use crate::api::block::{Block, BlockKind, BlockWriter, ReplyEnd};
use crate::json::node::{Node, close, field, number, put, quoted_object};
use crate::{ApiError, json, random_id, sse};

const UNFINISHED: &str = r#""content":[],"stop_reason":null,"stop_sequence":null,"usage":{"input_tokens":0,"output_tokens":0}"#;

#[derive(Default)]
pub struct MessageWriter {
    streamed: bool,
    /// The message's fields up to its `content`.
    head: Vec<u8>,
    /// A buffered reply's blocks.
    content: Vec<u8>,
    index: u64,
    /// A delta event of the open block, up to its text.
    delta_start: Vec<u8>,
}

impl MessageWriter {
    pub fn new(streamed: bool) -> Self {
        Self {
            streamed,
            ..Self::default()
        }
    }

    /// Writes an event about the open block. `rest` is its further fields, each after a comma.
    fn event(&self, name: &str, rest: &[u8], out: &mut Vec<u8>) {
        let mut data = Vec::with_capacity(rest.len() + 64);
        put!(data, r#"{"type":""#, name, r#"","index":"#);
        number(self.index, &mut data);
        put!(data, rest, "}");
        sse::write_event(Some(name), &data, out);
    }
}

impl BlockWriter for MessageWriter {
    const API: Api = Api::Messages;
    const PING: &'static [u8] = b"event: ping\ndata: {\"type\":\"ping\"}\n\n";

    fn begin(&mut self, model: &[u8], out: &mut Vec<u8>) {
        put!(self.head, r#"{"id":"msg_"#, random_id(24));
        put!(self.head, r#"","type":"message","role":"assistant","#);
        field("model", Some(model), &mut self.head);
        if self.streamed {
            let mut data = Vec::with_capacity(256);
            put!(data, r#"{"type":"message_start","message":"#, self.head);
            put!(data, UNFINISHED, "}}");
            sse::write_event(Some("message_start"), &data, out);
        }
    }

    fn open(&mut self, block: &Block, out: &mut Vec<u8>) {
        if !self.streamed {
            return;
        }
        let mut rest = br#","content_block":"#.to_vec();
        write_block(block, false, &mut rest);
        self.event("content_block_start", &rest, out);
        let delta = match block.kind {
            BlockKind::Reasoning => r#""thinking_delta","thinking":""#,
            BlockKind::Call(_) => r#""input_json_delta","partial_json":""#,
            _ => r#""text_delta","text":""#,
        };
        let start = &mut self.delta_start;
        start.clear();
        put!(start, "event: content_block_delta\ndata: ");
        put!(start, r#"{"type":"content_block_delta","index":"#);
        number(self.index, start);
        put!(start, r#","delta":{"type":"#, delta);
    }

    fn append(&mut self, _: &Block, piece: &[u8], out: &mut Vec<u8>) {
        if self.streamed {
            put!(out, self.delta_start, piece, "\"}}\n\n");
        }
    }

    fn close(&mut self, block: &Block, _: bool, out: &mut Vec<u8>) {
        if !self.streamed {
            write_block(block, true, &mut self.content);
            return put!(self.content, ",");
        }
        if block.kind == BlockKind::Reasoning && block.native.is_some() {
            let mut rest = br#","delta":{"type":"signature_delta","signature":""#.to_vec();
            put!(rest, signature(block), "\"}");
            self.event("content_block_delta", &rest, out);
        }
        self.event("content_block_stop", b"", out);
        self.index += 1;
    }

    fn finish(&mut self, end: &ReplyEnd, out: &mut Vec<u8>) -> Result<(), ApiError> {
        let sequence = end.stop_sequence.as_deref();
        let (reason, sequence) = match &*end.finish_reason {
            "tool_calls" => ("tool_use", None),
            "length" => ("max_tokens", None),
            "content_filter" => ("refusal", None),
            other if end.was_cut_short() => (other, None),
            _ if sequence.is_some() => ("stop_sequence", sequence),
            _ => ("end_turn", None),
        };
        let mut data = Vec::with_capacity(self.content.len() + 512);
        if self.streamed {
            put!(data, r#"{"type":"message_delta","delta":{"#);
        } else {
            put!(data, self.head, r#""content":["#, self.content);
            close("],", &mut data);
        }
        put!(data, r#""stop_reason":"#);
        json::write_text(reason, &mut data);
        put!(data, r#","stop_sequence":"#, sequence.unwrap_or(b"null"));
        put!(data, if self.streamed { "}," } else { "," });
        put!(data, r#""usage":{"#);
        end.counts.write_messages(&mut data);
        field("tools", end.tools.as_deref(), &mut data);
        field("cost", end.cost.as_deref(), &mut data);
        close("},", &mut data);
        put!(data, end.activity);
        field("approvals", end.approvals.as_deref(), &mut data);
        close("}", &mut data);
        if self.streamed {
            sse::write_event(Some("message_delta"), &data, out);
            sse::write_event(Some("message_stop"), br#"{"type":"message_stop"}"#, out);
        } else {
            *out = data;
        }
        Ok(())
    }

    fn fail(&mut self, error: &ApiError, out: &mut Vec<u8>) {
        sse::write_event(Some("error"), &json::encode(&error_body(error)), out);
    }
}

/// Writes a block `whole`, or as it is when it starts.
fn write_block(block: &Block, whole: bool, out: &mut Vec<u8>) {
    let text: &[u8] = if whole { &block.text } else { b"" };
    let native = block.native.as_deref().unwrap_or(b"null");
    match block.kind {
        BlockKind::Text | BlockKind::Refusal => {
            put!(out, r#"{"type":"text","text":""#, text, "\"}")
        }
        BlockKind::Reasoning => {
            let signature = if whole { signature(block) } else { b"" };
            put!(out, r#"{"type":"thinking","thinking":""#, text);
            put!(out, r#"","signature":""#, signature, "\"}");
        }
        BlockKind::Call(_) => {
            let input = quoted_object(text);
            put!(out, r#"{"type":"tool_use","#);
            field("id", block.id.as_deref(), out);
            field("toolset_name", block.label.as_deref(), out);
            put!(out, r#""name":""#, block.name, r#"","input":"#);
            put!(out, input.as_deref().unwrap_or("{}"), "}");
        }
        BlockKind::Native => put!(out, native),
        BlockKind::Carried => put!(out, r#"{"type":"redacted_thinking","data":"#, native, "}"),
    }
}

/// Still escaped.
fn signature(block: &Block) -> &[u8] {
    let native = Node::optional(block.native.as_deref());
    native.map_or(b"", |block| block.escaped("signature"))
}
