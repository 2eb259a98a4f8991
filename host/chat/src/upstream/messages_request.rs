//! Writes a request for an upstream that speaks Messages.

use super::{IN_PLACE, Outgoing, inline, unsupported};
use crate::Invalid;
use crate::api::messages::{BETAS_FIELD, is_client_tool};
use crate::json::node::{Node, close, each, field, list_field, put, quoted_object};
use crate::json::{Object, skim};

/// The API requires a limit, and Chat Completions does not.
const DEFAULT_MAX_TOKENS: &[u8] = b"8192";

pub const OWN: [&str; 6] = [
    "stop",
    "stop_sequences",
    "parallel_tool_calls",
    "thinking",
    "output_config",
    BETAS_FIELD,
];
/// With OpenAI's own, those that would carry text past the guards or have the provider run a tool.
pub const LACKED: [&str; 7] = [
    "verbosity",
    "prompt_cache_key",
    "prompt_cache_retention",
    "safety_identifier",
    "system",
    "mcp_servers",
    "container",
];

/// Whether the API would refuse a field's value, or the field beside the others.
pub fn refuses(name: &str, fields: &Object) -> bool {
    match name {
        "temperature" | "top_p" | "top_k" => {
            let effort = fields.get("reasoning_effort");
            effort.is_some_and(|it| it != "\"none\"") && fields.get("thinking").is_none()
        }
        "service_tier" => !matches!(fields.text(name).as_deref(), Some("auto" | "standard_only")),
        _ => false,
    }
}

pub fn write(request: &Outgoing, out: &mut Vec<u8>) -> Result<(), Invalid> {
    write_messages(request.messages, out)?;
    write_tools(request, out)?;
    let limit = request.token_limit().unwrap_or(DEFAULT_MAX_TOKENS);
    field("max_tokens", Some(limit), out);
    match request.get("stop").or(request.get("stop_sequences")) {
        Some(one @ [b'"', ..]) => put!(out, r#""stop_sequences":["#, one, "],"),
        list => field("stop_sequences", list, out),
    }

    let (own, mut config) = (request.node("output_config")?, Vec::new());
    own.copy_except(&[], &mut config);
    let effort = request.get("reasoning_effort");
    match (request.get("thinking"), effort) {
        (None, Some(b"\"none\"")) => put!(out, r#""thinking":{"type":"disabled"},"#),
        (None, Some(_)) => put!(out, r#""thinking":{"type":"adaptive"},"#),
        (thinking, _) => field("thinking", thinking, out),
    }
    match effort.filter(|_| own.get("effort").is_none()) {
        Some(b"\"none\"") => {}
        Some(b"\"minimal\"") => put!(config, r#""effort":"low","#),
        effort => field("effort", effort, &mut config),
    }
    let format = request.node("response_format")?.child("json_schema")?;
    if let Some(schema) = format.get("schema").filter(|_| own.get("format").is_none()) {
        put!(
            config,
            r#""format":{"type":"json_schema","schema":"#,
            schema,
            "},"
        );
    }
    if !config.is_empty() {
        put!(out, r#""output_config":{"#, config);
        close("},", out);
    }
    Ok(())
}

/// Neighbours of one role become one message, since all results of a turn must be in one.
fn write_messages(messages: &[u8], out: &mut Vec<u8>) -> Result<(), Invalid> {
    let (mut system, mut open) = (Vec::new(), "");
    put!(out, r#""messages":["#);
    each("messages", Some(messages), |message, _| {
        let name = message.word("role");
        let role = match &*name {
            "system" if message.is_true(IN_PLACE) => "system",
            "system" | "developer" => return write_content(message.get("content"), &mut system),
            "user" | "tool" => "user",
            "assistant" => "assistant",
            _ => return Err(unsupported("message", &name)),
        };
        let (before, had_comma) = (out.len(), out.last() == Some(&b','));
        if role != open {
            close(if open.is_empty() { "" } else { "]}," }, out);
            put!(out, r#"{"role":""#, role, r#"","content":["#);
        }
        let start = out.len();
        match &*name {
            "tool" => write_result(&message, out)?,
            "assistant" => write_assistant(&message, out)?,
            _ => write_content(message.get("content"), out)?,
        }
        if out.len() > start {
            open = role;
        } else {
            // The API refuses an empty message.
            out.truncate(before - usize::from(had_comma));
            put!(out, if had_comma { "," } else { "" });
        }
        Ok(())
    })?;
    close(if open.is_empty() { "]," } else { "]}]," }, out);
    list_field("system", &system, out);
    Ok(())
}

fn write_result(message: &Node, out: &mut Vec<u8>) -> Result<(), Invalid> {
    put!(out, r#"{"type":"tool_result","tool_use_id":"#);
    write_id(&message.word("tool_call_id"), out);
    message.copy(&["is_error", "cache_control", "toolset_name"], out);
    match message.get("content") {
        Some(parts @ [b'[', ..]) => {
            put!(out, r#""content":["#);
            write_content(Some(parts), out)?;
            close("]", out);
        }
        text => field("content", text, out),
    }
    close("},", out);
    Ok(())
}

fn write_assistant(message: &Node, out: &mut Vec<u8>) -> Result<(), Invalid> {
    let signed = message.get("thinking_blocks");
    each("thinking_blocks", signed, |block, _| {
        write_thinking(&block, out);
        Ok(())
    })?;
    write_content(message.get("content").or(message.get("refusal")), out)?;
    each("tool_calls", message.get("tool_calls"), |call, _| {
        let function = call.child("function")?;
        put!(out, r#"{"type":"tool_use","id":"#);
        write_id(&call.word("id"), out);
        call.copy(&["cache_control", "toolset_name"], out);
        if call.get("toolset_name").is_none() {
            field("toolset_name", call.get("namespace"), out);
        }
        let input = quoted_object(function.escaped("arguments"));
        put!(out, r#""name":"#, function.string("name")?, r#","input":"#);
        put!(out, input.as_deref().unwrap_or("{}"), "},");
        Ok(())
    })
}

/// Other providers' ids may have characters that this API refuses.
fn write_id(id: &str, out: &mut Vec<u8>) {
    let portable = |byte: u8| match byte.is_ascii_alphanumeric() || byte == b'-' {
        true => byte,
        false => b'_',
    };
    out.push(b'"');
    out.extend(id.bytes().map(portable));
    put!(out, "\",");
}

fn write_thinking(block: &Node, out: &mut Vec<u8>) {
    let names: &[&str] = match &*block.word("type") {
        "thinking" => &["type", "thinking", "signature"],
        "redacted_thinking" => &["type", "data"],
        _ => return,
    };
    put!(out, "{");
    block.copy(names, out);
    close("},", out);
}

/// `text` is a JSON string.
fn is_blank(text: &[u8]) -> bool {
    let mut rest = skim::unquoted(text).unwrap_or_default();
    while let [b' ', more @ ..] | [b'\\', b'n' | b'r' | b't', more @ ..] = rest {
        rest = more;
    }
    rest.is_empty()
}

/// Leaves out blank text, which the API refuses.
fn write_content(content: Option<&[u8]>, out: &mut Vec<u8>) -> Result<(), Invalid> {
    if let Some(text @ [b'"', ..]) = content {
        if !is_blank(text) {
            put!(out, r#"{"type":"text","text":"#, text, "},");
        }
        return Ok(());
    }
    each("content", content, |part, _| {
        match &*part.word("type") {
            kind @ ("text" | "refusal") => match part.string(kind)? {
                text if is_blank(text) => return Ok(()),
                text => put!(out, r#"{"type":"text","text":"#, text, ","),
            },
            "image_url" => {
                put!(out, r#"{"type":"image","#);
                write_source(&part.child("image_url")?, "url", out)?;
            }
            "file" => {
                let file = part.child("file")?;
                put!(out, r#"{"type":"document","#);
                field("title", file.get("filename"), out);
                write_source(&file, "file_data", out)?;
            }
            "thinking" | "redacted_thinking" => {
                write_thinking(&part, out);
                return Ok(());
            }
            // One of the API's own blocks, with its fields where guards have read them all.
            _ if part.has("arguments") => {
                put!(out, r#"{"type":"#, part.string("type")?, ",");
                (part.child("arguments")?).copy_except(&["type", "cache_control"], out);
            }
            kind => return Err(unsupported("part", kind)),
        }
        part.copy(&["cache_control"], out);
        close("},", out);
        Ok(())
    })
}

fn write_source(medium: &Node, name: &str, out: &mut Vec<u8>) -> Result<(), Invalid> {
    put!(out, r#""source":{"type":"#);
    match (medium.get("file_id"), inline(medium.escaped(name))) {
        (Some(id), _) => put!(out, r#""file","file_id":"#, id),
        (_, Some((media_type, data))) => {
            put!(out, r#""base64","media_type":""#, media_type);
            put!(out, r#"","data":""#, data, "\"");
        }
        _ => put!(out, r#""url","url":"#, medium.string(name)?),
    }
    put!(out, "},");
    Ok(())
}

fn write_tools(request: &Outgoing, out: &mut Vec<u8>) -> Result<(), Invalid> {
    let Some(tools) = request.tools else {
        return Ok(());
    };
    let raw_choice = request.get("tool_choice");
    let choice = Node::optional(raw_choice.filter(|raw| raw.starts_with(b"{")))?;
    // The API has no list of allowed tools, so the others are not offered.
    let (limits, mut allowed) = (choice.child("allowed_tools")?, Vec::new());
    each("tool_choice", limits.get("tools"), |tool, _| {
        allowed.push(tool.child("function")?.word("name"));
        Ok(())
    })?;
    allowed.sort_unstable();
    put!(out, r#""tools":["#);
    each("tools", Some(tools), |tool, raw| {
        if !tool.has("function") {
            if !is_client_tool(&tool.word("type")) {
                return Err(unsupported("tool", &tool.word("type")));
            }
            put!(out, raw, ",");
            return Ok(());
        }
        let function = tool.child("function")?;
        if limits.has("tools") && allowed.binary_search(&function.word("name")).is_err() {
            return Ok(());
        }
        let schema = function.get("parameters");
        put!(out, "{");
        function.copy(&["name", "description", "strict"], out);
        let none = br#"{"type":"object","properties":{}}"#;
        field("input_schema", schema.or(Some(none)), out);
        let own = [
            "type",
            "function",
            "name",
            "description",
            "strict",
            "input_schema",
        ];
        tool.copy_except(&own, out);
        close("},", out);
        Ok(())
    })?;
    close("],", out);

    let one_at_a_time = request.get("parallel_tool_calls") == Some(b"false");
    let mode = limits.get("mode").or(raw_choice).and_then(skim::text);
    let name = choice.child("function")?.get("name");
    let kind = match mode.as_deref() {
        _ if name.is_some() => "tool",
        Some("required") => "any",
        Some("none") => "none",
        None if !one_at_a_time => return Ok(()),
        _ => "auto",
    };
    put!(out, r#""tool_choice":{"type":""#, kind, "\",");
    field("name", name, out);
    if one_at_a_time && kind != "none" {
        put!(out, r#""disable_parallel_tool_use":true"#);
    }
    close("},", out);
    Ok(())
}
