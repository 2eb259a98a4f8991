//! A Responses request's top-level fields, as Chat Completions has them.

use bytes::Bytes;

use super::additional::join_tools;
use super::reply::ResponseWriter;
use super::tools::{read_choice, read_tools};
use super::{approvals, input, split_items};
use crate::api::blocks::BlockEncoder;
use crate::api::transcript::keep_fields;
use crate::api::{Api, Dropped, Target, Translated, set_token_limit};
use crate::json::node::{Node, close, items, put};
use crate::json::{self, Object};
use crate::request::{model_of, read_fields, take};
use crate::{ApiError, ChatRequest, Invalid};

/// Fields that name state at OpenAI. They are refused, as dropping one would change the answer.
const REFUSED: [(&str, &str); 2] = [
    ("conversation", "use `previous_response_id`"),
    ("prompt", "give `instructions` and `input`"),
];
/// Fields that OpenAI's two APIs share. Other servers may refuse them, but the first is Sandgate's.
const SHARED: [&str; 5] = [
    "metadata",
    "service_tier",
    "safety_identifier",
    "prompt_cache_key",
    "prompt_cache_retention",
];
/// The fields that a response repeats from its request, with their defaults.
const ECHOED: [(&str, &str); 14] = [
    ("instructions", "null"),
    ("max_output_tokens", "null"),
    ("metadata", "{}"),
    ("parallel_tool_calls", "true"),
    ("previous_response_id", "null"),
    ("prompt_cache_key", "null"),
    ("reasoning", r#"{"effort":null,"summary":null}"#),
    ("temperature", "null"),
    ("text", r#"{"format":{"type":"text"}}"#),
    ("tool_choice", r#""auto""#),
    ("tools", "[]"),
    ("top_p", "null"),
    ("truncation", r#""disabled""#),
    ("user", "null"),
];

/// Takes a finished response, before the caller sees its end.
pub type Keep = Box<dyn FnOnce(Vec<u8>) + Send>;

pub struct Request {
    pub model: String,
    pub store: bool,
    pub previous_response_id: Option<String>,
    /// The items of `input`. Those of an earlier response are to be put before them.
    pub input: Vec<Bytes>,
    fields: Object,
}

impl Request {
    pub fn parse(body: Bytes) -> Result<Self, ApiError> {
        let (mut fields, items) = read_fields(body, false)?;
        for (name, advice) in REFUSED {
            if fields.get(name).is_some() {
                return Err(ApiError::invalid(
                    name,
                    format!("is not supported; {advice}"),
                ));
            }
        }
        if take(&mut fields, "background", "true or false")? == Some(true) {
            return Err(ApiError::invalid("background", "is not supported"));
        }
        let input = match fields.take("input") {
            None => items,
            Some(list) if list.starts_with(b"[") => split_items(&list).collect(),
            Some(text) if text.starts_with(b"\"") => {
                let mut message = Vec::with_capacity(text.len() + 32);
                put!(message, r#"{"role":"user","content":"#, text, "}");
                vec![message.into()]
            }
            Some(_) => return Err(ApiError::invalid("input", "must be a string or a list")),
        };
        Ok(Self {
            model: model_of(&fields)?,
            store: take(&mut fields, "store", "true or false")?.unwrap_or(true),
            previous_response_id: (fields.read("previous_response_id"))
                .map_err(|_| ApiError::invalid("previous_response_id", "must be a string"))?,
            input,
            fields,
        })
    }

    /// The place in `input` of each `item_reference`, and the id that it names.
    pub fn references(&self) -> Vec<(usize, String)> {
        // A reference is short, so most items need not be parsed here.
        const MAX_BYTES: usize = 256;
        let reference = |(place, item): (usize, &Bytes)| {
            let item = Node::read(Some(item).filter(|it| it.len() <= MAX_BYTES)?).ok()?;
            input::is_reference(&item).then(|| (place, item.word("id").into_owned()))
        };
        self.input
            .iter()
            .enumerate()
            .filter_map(reference)
            .collect()
    }

    /// Whether its input has only what a user or an application wrote.
    pub fn has_only_user_input(&self) -> bool {
        self.input.iter().all(|item| {
            Node::read(item).is_ok_and(|item| {
                matches!(&*item.word("role"), "user" | "system" | "developer")
                    || item.word("type") == "mcp_approval_response"
            })
        })
    }

    /// `unique` goes into the ids. The first `earlier` items are not this request's own.
    pub fn translate(
        self,
        target: Target,
        unique: &str,
        earlier: usize,
        keep: Option<Keep>,
    ) -> Result<Translated, ApiError> {
        let (mut fields, mut dropped) = (self.fields, Dropped::default());
        let native = target.upstream == Api::Responses;
        let approval_items = approvals::wants_items(&mut fields)?;
        let decisions = approvals::decisions(self.input.get(earlier..).unwrap_or_default())?;
        let mut echo = Vec::with_capacity(fields.size() + 512);
        for (name, default) in ECHOED {
            let value = fields.get(name).map_or(default.as_bytes(), |raw| raw);
            put!(echo, "\"", name, "\":", value, ",");
        }
        put!(echo, r#""store":"#, json::encode(&keep.is_some()), ",");

        let [instructions, tools, choice, limit, text, ..] = [
            "instructions",
            "tools",
            "tool_choice",
            "max_output_tokens",
            "text",
            "previous_response_id",
            "stream_options",
        ]
        .map(|name| fields.take(name));
        let instructions = instructions.as_deref();
        let (messages, lists) =
            input::read(instructions, &self.input, earlier, target, &mut dropped)?;
        let joined =
            (!lists.is_empty()).then(|| join_tools(tools.as_deref().into_iter().chain(lists)));
        let joined =
            (joined.transpose()).map_err(|it| ApiError::invalid("additional_tools", it))?;
        let tools = joined.as_deref().or(tools.as_deref());

        let mut added = Object::default();
        read_text(text.as_deref(), &mut added).map_err(|it| ApiError::invalid("text", it))?;
        read_reasoning(&mut fields, native, &mut added, &mut dropped)
            .map_err(|problem| ApiError::invalid("reasoning", problem))?;
        read_include(&mut fields, native, &mut dropped)
            .map_err(|problem| ApiError::invalid("include", problem))?;
        fields.retain(|name, value| name != "truncation" || value != "\"disabled\"");
        let shared = if target.is_openai {
            &SHARED[..]
        } else {
            &SHARED[..1]
        };
        keep_fields(&mut fields, native, shared, &mut dropped);
        fields.overlay(added);
        if let Some(limit) = limit {
            set_token_limit(&mut fields, "max_output_tokens", limit)?;
        }

        let (tools, renamed) = read_tools(tools, native, &mut dropped)
            .map_err(|problem| ApiError::invalid("tools", problem))?;
        let searches = tools.finish(target, &mut fields, &mut dropped);
        let choice = read_choice(choice.as_deref(), native, searches, &mut dropped);
        if let Some(choice) = choice.map_err(|it| ApiError::invalid("tool_choice", it))? {
            fields.set_raw("tool_choice", choice);
        }

        let mut request = ChatRequest::from_fields(fields, messages)?;
        (request.include_usage, request.hosted_search) = (true, searches);
        (request.decisions, request.approval_items) = (decisions, approval_items);
        let mut reply = ResponseWriter::new(request.stream, unique, echo, renamed, keep);
        reply.approval_items = approval_items;
        Ok(Translated {
            encoder: Box::new(BlockEncoder::new(reply, target.upstream)),
            request,
            dropped,
        })
    }
}

fn read_text(text: Option<&[u8]>, added: &mut Object) -> Result<(), Invalid> {
    let text = Node::optional(text)?;
    if let Some(verbosity) = text.get("verbosity") {
        added.set_raw("verbosity", verbosity.to_vec());
    }
    let format = text.child("format")?;
    match &*format.word("type") {
        "" | "text" => {}
        "json_object" => added.set_raw("response_format", r#"{"type":"json_object"}"#),
        "json_schema" => {
            let mut out = br#"{"type":"json_schema","json_schema":{"#.to_vec();
            format.copy_except(&["type"], &mut out);
            close("}}", &mut out);
            added.set_raw("response_format", out);
        }
        _ => {
            let problem = "`format.type` must be text, json_object or json_schema";
            return Err(Invalid(problem.to_owned()));
        }
    }
    Ok(())
}

/// The effort goes where stages look for it, even for an upstream that gets the rest as it is.
fn read_reasoning(
    fields: &mut Object,
    native: bool,
    added: &mut Object,
    dropped: &mut Dropped,
) -> Result<(), Invalid> {
    let Some(mut reasoning) = fields.take_object("reasoning")? else {
        return Ok(());
    };
    if let Some(effort) = reasoning.take("effort") {
        added.set_raw("reasoning_effort", effort);
    }
    reasoning.drop_nulls();
    if native {
        added.set_raw("reasoning", reasoning.to_bytes());
    } else {
        // Whatever reasoning the model shows is given as the summary.
        let others = reasoning.iter().filter(|(name, _)| *name != "summary");
        others.for_each(|(name, _)| dropped.add(&format!("reasoning.{name}")));
    }
    Ok(())
}

fn read_include(fields: &mut Object, native: bool, dropped: &mut Dropped) -> Result<(), Invalid> {
    const SIGNED: &str = r#""reasoning.encrypted_content""#;
    if fields
        .take("top_logprobs")
        .is_some_and(|count| count != "0")
    {
        dropped.add("top_logprobs");
    }
    let include = fields.take("include");
    for wanted in items(include.as_deref())? {
        if wanted != SIGNED.as_bytes() {
            dropped.add_kind("include", &json::decode_text(wanted).unwrap_or_default());
        } else if native {
            fields.set_raw("include", format!("[{SIGNED}]"));
        }
    }
    Ok(())
}
