//! The items of a response's `output`.

use super::tools::RenamedTools;
use crate::api::block::{Block, BlockKind};
use crate::json::node::{Node, close, field, put, quoted_object, unescape};
use crate::json::skim;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum ItemKind {
    #[default]
    Message,
    Reasoning,
    Function,
    Custom,
    /// A custom tool that the model knows as a function, with the input in its arguments.
    Wrapped,
}

/// What stays the same from an item's start to its end.
#[derive(Default)]
pub struct OutputItem {
    pub kind: ItemKind,
    /// As JSON.
    pub id: Vec<u8>,
    /// Its fields beside the status and the content.
    head: Vec<u8>,
}

impl OutputItem {
    /// `suffix` makes its id unique.
    pub fn new(block: &Block, renamed: &RenamedTools, suffix: &str) -> Self {
        let original = matches!(block.kind, BlockKind::Call(_))
            .then(|| renamed.get(&unescape(&block.name)))
            .flatten();
        let (kind, type_name, prefix) = match block.kind {
            BlockKind::Text | BlockKind::Refusal => (ItemKind::Message, "message", "msg"),
            BlockKind::Call(_) if block.is_custom => (ItemKind::Custom, "custom_tool_call", "ctc"),
            BlockKind::Call(_) if original.is_some_and(|tool| tool.is_custom) => {
                (ItemKind::Wrapped, "custom_tool_call", "ctc")
            }
            BlockKind::Call(_) => (ItemKind::Function, "function_call", "fc"),
            _ => (ItemKind::Reasoning, "reasoning", "rs"),
        };
        // Encrypted reasoning is bound to the id that it was given.
        let id = (block.id.clone())
            .filter(|_| kind == ItemKind::Reasoning)
            .unwrap_or_else(|| format!("\"{prefix}_{suffix}\"").into_bytes());
        let mut head = Vec::with_capacity(192);
        put!(head, r#"{"id":"#, id, r#","type":""#, type_name, "\",");
        match (kind, original) {
            (ItemKind::Reasoning, _) => {}
            (ItemKind::Message, _) => {
                put!(head, r#""role":"assistant","#);
                field("phase", block.label.as_deref(), &mut head);
            }
            (_, Some(tool)) => {
                field("call_id", block.id.as_deref(), &mut head);
                field("name", Some(&tool.name), &mut head);
                field("namespace", tool.namespace.as_deref(), &mut head);
            }
            (_, None) => {
                field("call_id", block.id.as_deref(), &mut head);
                put!(head, r#""name":""#, block.name, "\",");
                field("namespace", block.label.as_deref(), &mut head);
            }
        }
        Self { kind, id, head }
    }

    /// Writes it with `text` as its content, or with none as it is when it starts.
    pub fn write(&self, block: &Block, text: Option<&[u8]>, status: &str, out: &mut Vec<u8>) {
        let native = block.native.as_deref();
        if let Some(native) = native.filter(|_| text.is_some() && block.kind != BlockKind::Carried)
        {
            return put!(out, native);
        }
        put!(out, self.head);
        if self.kind != ItemKind::Reasoning {
            put!(out, r#""status":""#, status, "\",");
        }
        let whole = text.unwrap_or_default();
        match self.kind {
            ItemKind::Function => put!(out, r#""arguments":""#, whole, "\"}"),
            ItemKind::Custom | ItemKind::Wrapped => put!(out, r#""input":""#, whole, "\"}"),
            ItemKind::Message | ItemKind::Reasoning => {
                if block.kind == BlockKind::Carried {
                    field("encrypted_content", native, out);
                }
                match self.kind {
                    ItemKind::Message => put!(out, r#""content":["#),
                    _ => put!(out, r#""summary":["#),
                }
                if !whole.is_empty() {
                    write_part(block, whole, out);
                }
                put!(out, "]}");
            }
        }
    }
}

/// The one part of a message, or of a summary of reasoning.
pub fn write_part(block: &Block, text: &[u8], out: &mut Vec<u8>) {
    match block.kind {
        BlockKind::Refusal => put!(out, r#"{"type":"refusal","refusal":""#, text, "\"}"),
        BlockKind::Text => {
            put!(out, r#"{"type":"output_text","text":""#, text);
            put!(out, r#"","logprobs":[],"annotations":["#);
            let notes = [b"[", &block.annotations[..], b"]"].concat();
            for note in skim::objects(Some(&notes[..]).filter(|_| !text.is_empty())) {
                // Chat Completions nests a citation's fields.
                if let Ok(citation) = Node::read(note).and_then(|it| it.child("url_citation"))
                    && citation.has("url")
                {
                    put!(out, r#"{"type":"url_citation","#);
                    citation.copy_except(&["type"], out);
                    close("},", out);
                }
            }
            close("]}", out);
        }
        _ => put!(out, r#"{"type":"summary_text","text":""#, text, "\"}"),
    }
}

/// The `input` in a wrapped call's arguments, or else all that the model wrote. Both are escaped.
pub fn unwrap_input(arguments: &[u8]) -> Vec<u8> {
    let input = |object: String| {
        let raw = Node::read(object.as_bytes()).ok()?.string("input").ok()?;
        skim::unquoted(raw).map(<[u8]>::to_vec)
    };
    (quoted_object(arguments).and_then(input)).unwrap_or_else(|| arguments.to_vec())
}
