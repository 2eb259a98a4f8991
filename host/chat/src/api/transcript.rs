//! Writes Chat Completions messages from another API's blocks and items, all into one buffer.

use std::ops::Range;

use bytes::Bytes;

use super::carried::Carried;
use super::{Api, Dropped, Target};
use crate::json::node::{Node, close, field, list_field, put, text_field};
use crate::json::{Object, skim};
use crate::protocol::messages::is_attribution;

/// Top-level fields that need no translation: Sandgate's own, and what Chat Completions servers
/// commonly take.
const COMMON_FIELDS: [&str; 20] = [
    "model",
    "stream",
    "user",
    "idempotency_key",
    "builtin_tools",
    "multimodal_preprocess",
    "temperature",
    "top_p",
    "top_k",
    "min_p",
    "seed",
    "stop",
    "presence_penalty",
    "frequency_penalty",
    "repetition_penalty",
    "logit_bias",
    "reasoning_effort",
    "parallel_tool_calls",
    "chat_template_kwargs",
    "provider",
];

/// Fields that would mean something else inside, whoever the upstream is.
const INNER_FIELDS: [&str; 4] = ["messages", "tools", "n", "stream_options"];

/// Leaves the fields that may go on as they are: all of them to an upstream of the caller's own
/// API, and to another the common ones and those in `also`.
pub fn keep_fields(fields: &mut Object, native: bool, also: &[&str], dropped: &mut Dropped) {
    fields.drop_nulls();
    fields.retain(|name, _| {
        let kept = match native {
            true => !INNER_FIELDS.iter().any(|it| it.eq_ignore_ascii_case(name)),
            false => COMMON_FIELDS.contains(&name) || also.contains(&name),
        };
        if !kept {
            dropped.add(name);
        }
        kept
    });
}

pub enum ContentPart<'a> {
    /// A string, as JSON.
    Text(&'a [u8]),
    /// The same, written here.
    Owned(Vec<u8>),
    /// A whole part that has text, and more.
    Marked(Vec<u8>),
    Media(Vec<u8>),
}

/// Says in a result's text that the call failed, for an API that has no field for it.
pub fn mark_error(parts: &mut Vec<ContentPart>) {
    match parts.first() {
        Some(ContentPart::Text(text)) if text.starts_with(b"\"Error") => {}
        Some(ContentPart::Text(text)) => {
            let marked = [&b"\"Error: "[..], &text[1..]].concat();
            parts[0] = ContentPart::Owned(marked);
        }
        _ => parts.insert(0, ContentPart::Text(b"\"Error\"")),
    }
}

/// An assistant's message, which another API may spread over several items.
#[derive(Default)]
pub struct Assistant<'a> {
    pub parts: Vec<ContentPart<'a>>,
    /// Still escaped.
    pub reasoning: Vec<&'a [u8]>,
    /// Signed reasoning, as items of a list.
    pub signed: Vec<u8>,
    /// Each call's id, and its fields.
    pub calls: Vec<(&'a [u8], Vec<u8>)>,
    pub carried: Carried,
    /// Further fields of the message.
    pub fields: Vec<u8>,
}

#[derive(Default)]
pub struct Transcript<'a> {
    target: Target,
    out: Vec<u8>,
    /// Where each message is in `out`.
    places: Vec<Range<usize>>,
    /// Messages that came between calls and their results, which must follow those results.
    held: Vec<Range<usize>>,
    unanswered: usize,
    /// The system prompt's texts, still escaped. Many chat templates allow only one such message.
    prompt: Vec<&'a [u8]>,
    /// A Chat Completions tool message cannot hold media, so they follow the last result.
    attachments: Vec<ContentPart<'a>>,
}

impl<'a> Transcript<'a> {
    pub fn new(target: Target, capacity: usize) -> Self {
        Self {
            target,
            out: Vec::with_capacity(capacity + capacity / 8 + 64),
            ..Self::default()
        }
    }

    /// Joins the system prompt, unless it comes later and the upstream is known to take it there.
    pub fn system(&mut self, mut parts: Vec<ContentPart<'a>>) {
        if self.target.upstream == Api::Messages && parts.len() > 1 {
            return self.message("system", &parts, b"");
        }
        // It changes with each request, which would spoil any other model's prefix cache.
        if let [ContentPart::Text(first), _, ..] = parts[..]
            && skim::unquoted(first).is_some_and(is_attribution)
        {
            parts.remove(0);
        }
        let texts = parts.iter().map(|part| match part {
            ContentPart::Text(raw) => skim::unquoted(raw),
            _ => None,
        });
        let joins =
            self.places.is_empty() || self.target.upstream == Api::Chat && !self.target.is_openai;
        match texts.collect::<Option<Vec<_>>>() {
            Some(texts) if joins => {
                (self.prompt).extend(texts.into_iter().filter(|text| !text.is_empty()));
            }
            _ => self.message("system", &parts, b""),
        }
    }

    pub fn message(&mut self, role: &str, parts: &[ContentPart], fields: &[u8]) {
        self.write_attachments();
        self.write(role, Some(parts), fields);
    }

    /// `id` is the call's, as JSON.
    pub fn result(&mut self, id: &[u8], mut parts: Vec<ContentPart<'a>>, fields: &[u8]) {
        let is_media = |part: &mut ContentPart| matches!(part, ContentPart::Media(_));
        if self.target.upstream == Api::Chat && parts.iter_mut().any(is_media) {
            let mut label = Vec::new();
            let id = skim::unquoted(id).unwrap_or_default();
            put!(label, "\"From the call ", id, ":\"");
            self.attachments.push(ContentPart::Owned(label));
            self.attachments.extend(parts.extract_if(.., is_media));
            if parts.is_empty() {
                parts.push(ContentPart::Text(br#""The result is attached below.""#));
            }
        }
        let mut all = Vec::with_capacity(64);
        put!(all, r#""tool_call_id":"#, id, ",", fields);
        self.write("tool", Some(&parts), &all);
        match self.unanswered {
            0 | 1 => self.release_held(),
            _ => self.unanswered -= 1,
        }
    }

    /// `signed_field` names where signed reasoning is kept.
    pub fn assistant(&mut self, turn: Assistant, signed_field: &str) {
        if turn.parts.is_empty() && turn.calls.is_empty() && turn.signed.is_empty() {
            return;
        }
        let mut fields = turn.fields;
        list_field(signed_field, &turn.signed, &mut fields);
        // Some servers need back the reasoning that led to a call. None needs any other.
        let echoes = self.target.upstream == Api::Chat && !turn.calls.is_empty();
        if echoes && (!turn.reasoning.is_empty() || turn.carried.has_reasoning()) {
            let text = turn.reasoning.join(&br"\n\n"[..]);
            text_field(turn.carried.reasoning_field(), text, &mut fields);
        }
        turn.carried.write_message_fields(&mut fields);
        if !turn.calls.is_empty() {
            put!(fields, r#""tool_calls":["#);
            for (id, call) in &turn.calls {
                put!(fields, r#"{"id":"#, id, ",", call);
                turn.carried.write_call_fields(id, &mut fields);
                close("},", &mut fields);
            }
            close("],", &mut fields);
        }
        self.write_attachments();
        let parts = Some(&turn.parts[..]).filter(|parts| !parts.is_empty());
        self.release_held();
        self.write("assistant", parts, &fields);
        self.unanswered = turn.calls.len();
    }

    pub fn finish(mut self) -> Vec<Bytes> {
        self.write_prompt();
        self.write_attachments();
        self.release_held();
        let all = Bytes::from(self.out);
        self.places.into_iter().map(|it| all.slice(it)).collect()
    }

    fn release_held(&mut self) {
        self.unanswered = 0;
        self.places.append(&mut self.held);
    }

    fn write_attachments(&mut self) {
        if !self.attachments.is_empty() {
            let attachments = std::mem::take(&mut self.attachments);
            self.write("user", Some(&attachments), b"");
        }
    }

    fn write_prompt(&mut self) {
        if self.prompt.is_empty() {
            return;
        }
        let start = self.out.len();
        put!(self.out, r#"{"role":"system","content":""#);
        for (index, text) in self.prompt.drain(..).enumerate() {
            put!(self.out, if index > 0 { r"\n\n" } else { "" }, text);
        }
        put!(self.out, "\"}");
        self.places.insert(0, start..self.out.len());
    }

    fn write(&mut self, role: &str, parts: Option<&[ContentPart]>, fields: &[u8]) {
        let (start, out) = (self.out.len(), &mut self.out);
        put!(out, r#"{"role":""#, role, r#"","content":"#);
        match parts {
            None => put!(out, "null,"),
            Some([]) => put!(out, "\"\","),
            Some([ContentPart::Text(text)]) => put!(out, text, ","),
            Some([ContentPart::Owned(text)]) => put!(out, text, ","),
            Some(parts) => {
                put!(out, "[");
                for part in parts {
                    match part {
                        ContentPart::Text(text) => {
                            put!(out, r#"{"type":"text","text":"#, text, "},")
                        }
                        ContentPart::Owned(text) => {
                            put!(out, r#"{"type":"text","text":"#, text, "},")
                        }
                        ContentPart::Marked(whole) | ContentPart::Media(whole) => {
                            put!(out, whole, ",")
                        }
                    }
                }
                close("],", out);
            }
        }
        put!(out, fields);
        close("}", out);
        match self.unanswered > 0 && role != "tool" {
            true => self.held.push(start..out.len()),
            false => self.places.push(start..out.len()),
        }
    }
}

/// Opens a function tool, and leaves room for further fields of the tool. The schema goes byte
/// for byte.
pub fn open_function(name: &[u8], tool: &Node, schema: Option<&[u8]>, out: &mut Vec<u8>) {
    put!(out, r#"{"type":"function","function":{"name":"#, name, ",");
    tool.copy(&["description"], out);
    field("parameters", schema, out);
    tool.copy(&["strict"], out);
    close("},", out);
}

/// A `tool_choice` of one function, whose name is given as JSON.
pub fn chosen_function(name: &[u8]) -> Vec<u8> {
    [br#"{"type":"function","function":{"name":"#, name, b"}}"].concat()
}

/// Collects a request's `tools` in the Chat Completions form.
#[derive(Default)]
pub struct ToolList {
    /// The items of the list.
    pub out: Vec<u8>,
    /// Whether the provider's own web search is asked for.
    pub asks_for_search: bool,
    /// Whether one of the caller's functions has that name.
    pub has_own_search: bool,
}

/// What models call the gateway's search.
pub const WEB_SEARCH: &str = "web_search";

impl ToolList {
    /// Sets `tools`, and returns whether the gateway's search is to be offered.
    pub fn finish(self, target: Target, fields: &mut Object, dropped: &mut Dropped) -> bool {
        let searches = self.asks_for_search && target.has_web_search && !self.has_own_search;
        if self.asks_for_search && !searches {
            dropped.add_kind("tool", WEB_SEARCH);
        }
        if !self.out.is_empty() {
            let mut list = Vec::with_capacity(self.out.len() + 1);
            put!(list, "[", self.out);
            close("]", &mut list);
            fields.set_raw("tools", list);
        }
        searches
    }
}
