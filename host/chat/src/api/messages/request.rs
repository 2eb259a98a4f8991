//! A Messages request's top-level fields and tools, as Chat Completions has them.

use bytes::Bytes;

use super::content::ContentReader;
use super::reply::MessageWriter;
use crate::api::blocks::BlockEncoder;
use crate::api::transcript::{ToolList, WEB_SEARCH, chosen_function, keep_fields, open_function};
use crate::api::{Api, Dropped, Target, Translated, set_token_limit};
use crate::json::node::{Node, close, each, put};
use crate::json::{Object, skim};
use crate::protocol::messages::{BETAS_FIELD, is_client_tool};
use crate::request::{model_of, read_fields};
use crate::{ApiError, BYTES_PER_TOKEN, ChatRequest, Conversation, Invalid};

/// The fields of a tool that Chat Completions has too.
const FUNCTION_FIELDS: [&str; 5] = ["type", "name", "description", "input_schema", "strict"];

const TOKENS_PER_MESSAGE: u64 = 4;
/// About what Anthropic counts for the largest image.
const TOKENS_PER_MEDIUM: u64 = 1600;

pub struct Request {
    pub model: String,
    fields: Object,
    messages: Vec<Bytes>,
    size: usize,
}

impl Request {
    pub fn parse(body: Bytes) -> Result<Self, ApiError> {
        let size = body.len();
        let (fields, messages) = read_fields(body, true)?;
        if messages.is_empty() {
            return Err(ApiError::invalid("messages", "must not be empty"));
        }
        Ok(Self {
            model: model_of(&fields)?,
            fields,
            messages,
            size,
        })
    }

    /// `betas` is the caller's `anthropic-beta` header.
    pub fn translate(self, target: Target, betas: Option<&str>) -> Result<Translated, ApiError> {
        let (mut fields, mut dropped) = (self.fields, Dropped::default());
        let native = target.upstream == Api::Messages;
        let [system, tools, choice, metadata, limit, stop] = [
            "system",
            "tools",
            "tool_choice",
            "metadata",
            "max_tokens",
            "stop_sequences",
        ]
        .map(|name| fields.take(name));

        let mut reader = ContentReader::new(target, self.size, &mut dropped);
        (reader.system(system.as_deref())).map_err(|it| ApiError::invalid("system", it))?;
        for (index, message) in self.messages.iter().enumerate() {
            let place = |problem| ApiError::invalid(&format!("messages[{index}]"), problem);
            reader.message(message).map_err(place)?;
        }
        let messages = reader.finish();

        let added = match native {
            true => Object::default(),
            false => read_settings(&mut fields, &mut dropped)?,
        };
        keep_fields(&mut fields, native, &[], &mut dropped);
        fields.overlay(added);
        if let Some(limit) = limit {
            set_token_limit(&mut fields, "max_tokens", limit)?;
        }
        if let Some(stop) = stop.filter(|stop| skim::values(stop).next().is_some()) {
            fields.set_raw("stop", stop);
        }
        if let Some(betas) = betas.filter(|_| native) {
            fields.set(BETAS_FIELD, betas);
        }
        read_metadata(metadata, &mut fields).map_err(|it| ApiError::invalid("metadata", it))?;

        let tools = read_tools(tools.as_deref(), native, &mut dropped)
            .map_err(|problem| ApiError::invalid("tools", problem))?;
        let lacks_search = tools.asks_for_search && !tools.has_own_search;
        let searches = tools.finish(target, &mut fields, &mut dropped);
        read_choice(choice.as_deref(), lacks_search && !searches, &mut fields)
            .map_err(|problem| ApiError::invalid("tool_choice", problem))?;

        let mut request = ChatRequest::from_fields(fields, messages)?;
        (request.include_usage, request.hosted_search) = (true, searches);
        let reply = MessageWriter::new(request.stream);
        Ok(Translated {
            encoder: Box::new(BlockEncoder::new(reply, target.upstream)),
            request,
            dropped,
        })
    }
}

/// Takes the fields for thinking and output, and gives those of Chat Completions that say the same.
pub fn read_settings(fields: &mut Object, dropped: &mut Dropped) -> Result<Object, ApiError> {
    let mut added = Object::default();
    let [thinking, output, format] =
        ["thinking", "output_config", "output_format"].map(|name| fields.take(name));
    read_thinking(thinking.as_deref(), &mut added)
        .map_err(|problem| ApiError::invalid("thinking", problem))?;
    read_output(output.as_deref(), format.as_deref(), &mut added, dropped)
        .map_err(|problem| ApiError::invalid("output_config", problem))?;
    Ok(added)
}

fn read_thinking(thinking: Option<&[u8]>, added: &mut Object) -> Result<(), Invalid> {
    let thinking = Node::optional(thinking)?;
    if thinking.word("type") == "enabled" {
        let effort = match thinking.count("budget_tokens") {
            0..4096 => "low",
            4096..16384 => "medium",
            _ => "high",
        };
        added.set("reasoning_effort", effort);
    }
    Ok(())
}

fn read_output(
    config: Option<&[u8]>,
    older_format: Option<&[u8]>,
    added: &mut Object,
    dropped: &mut Dropped,
) -> Result<(), Invalid> {
    let config = Node::optional(config)?;
    for (name, value) in config.iter() {
        match (name, value) {
            // Few servers know a level above `high`.
            ("effort", b"\"max\"" | b"\"xhigh\"") => added.set("reasoning_effort", "high"),
            ("effort", _) => added.set_raw("reasoning_effort", value.to_vec()),
            ("format", _) => {}
            _ => dropped.add(&format!("output_config.{name}")),
        }
    }
    if let Some(format) = config.get("format").or(older_format) {
        let schema = Node::read(format)?.get("schema");
        let schema = schema.ok_or_else(|| Invalid("`format` must have a `schema`".to_owned()))?;
        let mut out = Vec::new();
        let start = r#"{"type":"json_schema","json_schema":{"name":"output","schema":"#;
        put!(out, start, schema, "}}");
        added.set_raw("response_format", out);
    }
    Ok(())
}

fn read_metadata(metadata: Option<Bytes>, fields: &mut Object) -> Result<(), Invalid> {
    if let Some(metadata) = metadata {
        let mut metadata = Object::parse(&metadata)?;
        if let Some(user) = metadata.take("user_id") {
            fields.set_raw("user", user);
        }
        fields.set_raw("metadata", metadata.to_bytes());
    }
    Ok(())
}

fn read_tools(
    list: Option<&[u8]>,
    native: bool,
    dropped: &mut Dropped,
) -> Result<ToolList, Invalid> {
    let mut tools = ToolList::default();
    // Without the provider's tool search, nothing would ever load a deferred tool.
    let searches_tools = |list: &[u8]| memchr::memmem::find(list, b"\"tool_search_tool").is_some();
    let mut left_out = FUNCTION_FIELDS.to_vec();
    left_out.extend((native && list.is_some_and(searches_tools)).then_some("defer_loading"));
    each("tools", list, |tool, raw| {
        match &*tool.word("type") {
            "" | "custom" => {
                tools.has_own_search |= tool.word("name") == WEB_SEARCH;
                let schema = tool.get("input_schema");
                open_function(tool.string("name")?, &tool, schema, &mut tools.out);
                if native {
                    tool.copy_except(&left_out, &mut tools.out);
                } else {
                    let others = tool.iter().filter(|(name, _)| !left_out.contains(name));
                    others.for_each(|(name, _)| dropped.add(name));
                }
                close("},", &mut tools.out);
            }
            kind if kind.starts_with(WEB_SEARCH) => {
                tools.asks_for_search = true;
                let options = tool.iter().filter(|it| !matches!(it.0, "type" | "name"));
                options.for_each(|(name, _)| dropped.add(&format!("{WEB_SEARCH}.{name}")));
            }
            kind if native && is_client_tool(kind) => {
                put!(tools.out, raw, ",");
            }
            kind => dropped.add_kind("tool", kind),
        }
        Ok(())
    })?;
    Ok(tools)
}

fn read_choice(raw: Option<&[u8]>, lost_search: bool, fields: &mut Object) -> Result<(), Invalid> {
    let Some(raw) = raw else { return Ok(()) };
    let choice = Node::read(raw)?;
    match &*choice.word("type") {
        kind @ ("auto" | "none") => fields.set("tool_choice", kind),
        "any" => fields.set("tool_choice", "required"),
        "tool" if lost_search && choice.word("name") == WEB_SEARCH => {}
        "tool" => fields.set_raw("tool_choice", chosen_function(choice.string("name")?)),
        _ => return Err(Invalid("`type` must be auto, any, tool or none".to_owned())),
    }
    if choice.is_true("disable_parallel_tool_use") {
        fields.set("parallel_tool_calls", &false);
    }
    Ok(())
}

/// A count of input tokens for when the model's own cannot be had.
pub fn estimate_tokens(conversation: &Conversation) -> Result<u64, Invalid> {
    let mut characters = conversation.caller_tools.as_ref().map_or(0, Bytes::len) as u64;
    let mut tokens = 0;
    for (message, measure) in conversation.messages.iter().zip(conversation.measures()?) {
        characters += measure.characters;
        tokens += TOKENS_PER_MESSAGE;
        if measure.media > 0 {
            let media = message.summary()?.media.into_iter();
            let media = media.filter(|kind| matches!(kind.as_str(), "image_url" | "file"));
            tokens += TOKENS_PER_MEDIUM * media.count() as u64;
        }
    }
    Ok(tokens + characters.div_ceil(BYTES_PER_TOKEN as u64))
}
