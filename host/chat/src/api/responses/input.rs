//! A Responses request's items, as Chat Completions messages.

use bytes::Bytes;

use super::APPROVAL_PREFIX;
use super::tools::flat_name;
use crate::api::transcript::{Assistant, ContentPart, Transcript};
use crate::api::{Api, Dropped, Target};
use crate::json::node::{Node, close, each, field, put, quote};
use crate::json::{self, skim};
use crate::{ApiError, Invalid};

/// Gives the messages, and the list of each `additional_tools` item.
pub fn read<'a>(
    instructions: Option<&'a [u8]>,
    items: &'a [Bytes],
    earlier: usize,
    target: Target,
    dropped: &mut Dropped,
) -> Result<(Vec<Bytes>, Vec<&'a [u8]>), ApiError> {
    let size = items.iter().map(Bytes::len).sum::<usize>() + instructions.map_or(0, <[u8]>::len);
    let mut reader = InputReader {
        target,
        native: target.upstream == Api::Responses,
        transcript: Transcript::new(target, size),
        turn: None,
        tools: Vec::new(),
        dropped,
    };
    if let Some(text) = instructions {
        if !text.starts_with(b"\"") {
            return Err(ApiError::invalid("instructions", "must be a string"));
        }
        reader.transcript.system(vec![ContentPart::Text(text)]);
    }
    for (index, item) in items.iter().enumerate() {
        reader
            .item(item)
            .map_err(|problem| match index.checked_sub(earlier) {
                Some(index) => ApiError::invalid(&format!("input[{index}]"), problem),
                None => ApiError::invalid("previous_response_id", problem),
            })?;
    }
    reader.end_turn();
    let messages = reader.transcript.finish();
    if messages.is_empty() {
        return Err(ApiError::invalid("input", "must hold a message"));
    }
    Ok((messages, reader.tools))
}

pub fn is_reference(item: &Node) -> bool {
    match &*item.word("type") {
        "" => item.has("id") && !item.has("role"),
        kind => kind == "item_reference",
    }
}

struct InputReader<'a, 'd> {
    target: Target,
    /// Whether the upstream speaks Responses too.
    native: bool,
    transcript: Transcript<'a>,
    /// The assistant's turn that is being put together from consecutive items.
    turn: Option<Assistant<'a>>,
    tools: Vec<&'a [u8]>,
    dropped: &'d mut Dropped,
}

impl<'a> InputReader<'a, '_> {
    fn end_turn(&mut self) {
        if let Some(turn) = self.turn.take() {
            self.transcript.assistant(turn, "reasoning_details");
        }
    }

    fn item(&mut self, raw: &'a [u8]) -> Result<(), Invalid> {
        let item = Node::read(raw)?;
        match &*item.word("type") {
            // They are between the caller and Sandgate.
            "mcp_approval_request" | "mcp_approval_response" => {}
            _ if is_reference(&item) && item.word("id").starts_with(APPROVAL_PREFIX) => {}
            // Stored items were resolved earlier, so this one names a provider's reasoning.
            _ if is_reference(&item) && item.word("id").starts_with("rs_") => {
                self.dropped.add("reasoning item_reference");
            }
            _ if is_reference(&item) => {
                let id = item.word("id");
                return Err(Invalid(format!("there is no stored item `{id:.80}`")));
            }
            "" | "message" => self.message(&item)?,
            kind @ ("function_call" | "custom_tool_call") => {
                let call = self.call(&item, kind == "custom_tool_call")?;
                let turn = self.turn.get_or_insert_default();
                turn.calls.push((item.string("call_id")?, call));
            }
            "function_call_output" | "custom_tool_call_output" => {
                let parts = self.parts("output", &item)?;
                self.end_turn();
                self.transcript.result(item.string("call_id")?, parts, b"");
            }
            "reasoning" => self.reasoning(&item, raw)?,
            "additional_tools" => self.tools.extend(item.get("tools")),
            // It stands for the whole earlier conversation, and only its provider can read it.
            "compaction" => return Err(Invalid("`compaction` items are not supported".into())),
            kind => self.dropped.add_kind("item", kind),
        }
        Ok(())
    }

    fn message(&mut self, item: &Node<'a>) -> Result<(), Invalid> {
        let (role, parts) = (item.word("role"), self.parts("content", item)?);
        if role == "assistant" {
            // Each message keeps its own phase and place for an upstream that knows of them.
            let follows_text = |turn: &Assistant| !turn.parts.is_empty() && turn.calls.is_empty();
            if self.native && self.turn.as_ref().is_some_and(follows_text) {
                self.end_turn();
            }
            let turn = self.turn.get_or_insert_default();
            if self.native && turn.fields.is_empty() {
                item.copy(&["phase"], &mut turn.fields);
            }
            turn.parts.extend(parts);
            return Ok(());
        }
        self.end_turn();
        match &*role {
            "user" => self.transcript.message("user", &parts, b""),
            "developer" if self.native => self.transcript.message("developer", &parts, b""),
            // Most servers know no `developer`.
            "system" | "developer" => self.transcript.system(parts),
            _ => {
                let problem = "`role` must be user, assistant, system or developer";
                return Err(Invalid(problem.to_owned()));
            }
        }
        Ok(())
    }

    fn call(&self, item: &Node, is_custom: bool) -> Result<Vec<u8>, Invalid> {
        let text = item.string(if is_custom { "input" } else { "arguments" })?;
        let mut call = Vec::with_capacity(text.len() + 128);
        let name = item.string("name")?;
        if self.native {
            item.copy(&["namespace"], &mut call);
        }
        if self.native && is_custom {
            put!(call, r#""type":"custom","custom":{"name":"#, name);
            put!(call, r#","input":"#, text, "},");
            return Ok(call);
        }
        put!(call, r#""type":"function","function":{"name":"#);
        match item.word("namespace") {
            space if self.native || space.is_empty() => put!(call, name),
            space => json::write_text(&flat_name(&space, &item.word("name")), &mut call),
        }
        put!(call, r#","arguments":"#);
        match text {
            _ if is_custom => quote(&[br#"{"input":"#, text, b"}"].concat(), &mut call),
            b"\"\"" => put!(call, "\"{}\""),
            _ => put!(call, text),
        }
        put!(call, "},");
        Ok(call)
    }

    fn reasoning(&mut self, item: &Node<'a>, raw: &[u8]) -> Result<(), Invalid> {
        let (turn, upstream) = (self.turn.get_or_insert_default(), self.target.upstream);
        if turn.carried.read(item, "encrypted_content", upstream)? {
            return Ok(());
        }
        if self.native {
            // It must stay before the item that it led to.
            if !turn.parts.is_empty() && turn.calls.is_empty() {
                self.end_turn();
            }
            put!(self.turn.get_or_insert_default().signed, raw, ",");
            return Ok(());
        }
        if item.get("encrypted_content").is_some() {
            self.dropped.add("encrypted_content");
        }
        let has_content = skim::objects(item.get("content")).next().is_some();
        let name = if has_content { "content" } else { "summary" };
        each(name, item.get(name), |part, _| {
            turn.reasoning.push(part.escaped("text"));
            Ok(())
        })
    }

    fn parts(&mut self, name: &str, item: &Node<'a>) -> Result<Vec<ContentPart<'a>>, Invalid> {
        let content = item.get(name);
        let content = content.ok_or_else(|| Invalid(format!("`{name}` is required")))?;
        if content.starts_with(b"\"") {
            return Ok(vec![ContentPart::Text(content)]);
        }
        let mut parts = Vec::new();
        each(name, Some(content), |part, _| {
            parts.push(match &*part.word("type") {
                "input_text" | "output_text" | "text" => ContentPart::Text(part.string("text")?),
                "refusal" => ContentPart::Text(part.string("refusal")?),
                _ => ContentPart::Media(self.medium(&part)?),
            });
            Ok(())
        })?;
        Ok(parts)
    }

    fn medium(&self, part: &Node) -> Result<Vec<u8>, Invalid> {
        let mut out = Vec::new();
        match &*part.word("type") {
            "input_image" => {
                put!(out, r#"{"type":"image_url","image_url":{"#);
                match part.get("file_id").filter(|_| self.native) {
                    Some(id) => field("file_id", Some(id), &mut out),
                    None => field("url", Some(part.string("image_url")?), &mut out),
                }
                part.copy(&["detail"], &mut out);
            }
            "input_file" => {
                put!(out, r#"{"type":"file","file":{"#);
                part.copy(&["filename", "file_id"], &mut out);
                let data = part.get("file_data").or(part.get("file_url"));
                field("file_data", data, &mut out);
            }
            "input_audio" => {
                put!(out, r#"{"type":"input_audio","input_audio":{"#);
                (part.child("input_audio")?).copy(&["data", "format"], &mut out);
            }
            kind => {
                return Err(Invalid(format!(
                    "a part of type `{kind:.64}` is not supported"
                )));
            }
        }
        close("}}", &mut out);
        Ok(out)
    }
}
