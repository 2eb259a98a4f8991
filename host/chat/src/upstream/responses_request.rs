//! Writes a request for an upstream that speaks Responses. Nothing is stored there.

use std::borrow::Cow;
use std::collections::HashSet;

use super::{OutgoingRequest, refuse_stored_file, unsupported};
use crate::Invalid;
use crate::json::node::{Node, close, each, field, put};
use crate::json::skim;

/// The further fields that this writer reads. `stop` is applied to the reply.
pub const OWN: [&str; 5] = [
    "max_output_tokens",
    "verbosity",
    "reasoning",
    "include",
    "stop",
];
/// Fields that are never sent: those that cannot be translated, would carry text past the guards,
/// or name what other users of the provider's account have stored.
pub const WITHHELD: [&str; 8] = [
    "context_management",
    "input",
    "instructions",
    "text",
    "prompt",
    "conversation",
    "previous_response_id",
    "background",
];

pub fn write(request: &OutgoingRequest, out: &mut Vec<u8>) -> Result<(), Invalid> {
    write_input(request.messages, out)?;
    if request.tools.is_some() {
        put!(out, r#""tools":["#);
        each("tools", request.tools, |tool, raw| {
            write_tool(&tool, raw, out)
        })?;
        close("],", out);
        write_choice(request.get("tool_choice"), out).map_err(|it| it.under("tool_choice"))?;
    }
    put!(out, r#""store":false,"#);
    let limit = request.token_limit().or(request.get("max_output_tokens"));
    match limit {
        // The API refuses less.
        Some([_] | [b'1', b'0'..=b'5']) => put!(out, r#""max_output_tokens":16,"#),
        _ => field("max_output_tokens", limit, out),
    }

    let (reasoning, effort) = (request.node("reasoning")?, request.get("reasoning_effort"));
    let reasons = effort.is_some() || reasoning.iter().next().is_some();
    if reasons {
        put!(out, r#""reasoning":{"#);
        field("effort", reasoning.get("effort").or(effort), out);
        reasoning.copy_except(&["effort"], out);
        close("},", out);
    }
    // Reasoning can be sent back in the next round only if it is encrypted.
    // Models that do not reason refuse it.
    let signed = reasons.then_some(&br#"["reasoning.encrypted_content"]"#[..]);
    field("include", request.get("include").or(signed), out);

    let (format, verbosity) = (request.node("response_format")?, request.get("verbosity"));
    if format.has("type") || verbosity.is_some() {
        put!(out, r#""text":{"#);
        field("verbosity", verbosity, out);
        if format.has("type") {
            put!(out, r#""format":{"#);
            format.copy(&["type"], out);
            (format.child("json_schema")?).copy_except(&["type"], out);
            close("},", out);
        }
        close("},", out);
    }
    Ok(())
}

fn write_input(messages: &[u8], out: &mut Vec<u8>) -> Result<(), Invalid> {
    let (mut instructions, mut is_first, mut custom_calls) =
        (None, true, HashSet::<Cow<str>>::new());
    put!(out, r#""input":["#);
    each("messages", Some(messages), |message, _| {
        let (content, is_first) = (message.get("content"), std::mem::take(&mut is_first));
        match &*message.word("role") {
            "system" if is_first && matches!(content, Some([b'"', ..])) => instructions = content,
            "system" | "developer" | "user" => {
                put!(out, r#"{"type":"message","#);
                message.copy(&["role"], out);
                write_content("content", content, "input_text", out)?;
            }
            "tool" => {
                match custom_calls.contains(&message.word("tool_call_id")) {
                    true => put!(out, r#"{"type":"custom_tool_call_output","#),
                    false => put!(out, r#"{"type":"function_call_output","#),
                }
                field("call_id", Some(message.string("tool_call_id")?), out);
                write_content("output", content, "input_text", out)?;
            }
            "assistant" => {
                write_reasoning(&message, out)?;
                if content.is_some_and(|content| content != b"\"\"") {
                    put!(out, r#"{"type":"message","role":"assistant","#);
                    message.copy(&["phase"], out);
                    write_content("content", content, "output_text", out)?;
                }
                each("tool_calls", message.get("tool_calls"), |call, _| {
                    if call.has("custom") {
                        custom_calls.insert(call.word("id"));
                    }
                    write_call(&call, out)
                })?;
            }
            role => return Err(unsupported("message", role)),
        }
        Ok(())
    })?;
    close("],", out);
    field("instructions", instructions, out);
    Ok(())
}

fn write_reasoning(message: &Node, out: &mut Vec<u8>) -> Result<(), Invalid> {
    let items = message.get("reasoning_details");
    each("reasoning_details", items, |item, _| {
        // With a summary alone, the upstream would look for the rest in its store.
        let has_content = skim::objects(item.get("content")).next().is_some();
        if item.word("type") == "reasoning"
            && (has_content || item.get("encrypted_content").is_some())
        {
            put!(out, "{");
            field("summary", item.get("summary").or(Some(b"[]")), out);
            item.copy(&["type", "id", "content", "encrypted_content"], out);
            close("},", out);
        }
        Ok(())
    })
}

fn write_call(call: &Node, out: &mut Vec<u8>) -> Result<(), Invalid> {
    let (kind, inner, text) = match call.has("custom") {
        true => ("custom_tool_call", "custom", "input"),
        false => ("function_call", "function", "arguments"),
    };
    put!(out, r#"{"type":""#, kind, "\",");
    field("call_id", Some(call.string("id")?), out);
    call.copy(&["namespace"], out);
    call.child(inner)?.copy(&["name", text], out);
    close("},", out);
    Ok(())
}

/// Writes an item's last field, and ends the item.
fn write_content(
    name: &str,
    content: Option<&[u8]>,
    text_type: &str,
    out: &mut Vec<u8>,
) -> Result<(), Invalid> {
    put!(out, "\"", name, "\":");
    if let text @ [b'"', ..] = content.unwrap_or(b"\"\"") {
        put!(out, text, "},");
        return Ok(());
    }
    put!(out, "[");
    each("content", content, |part, _| {
        match &*part.word("type") {
            kind @ ("text" | "refusal") => {
                put!(out, r#"{"type":""#, text_type, "\",");
                field("text", Some(part.string(kind)?), out);
            }
            "image_url" => {
                let image = part.child("image_url")?;
                put!(out, r#"{"type":"input_image","#);
                field("image_url", image.get("url"), out);
                refuse_stored_file(&image)?;
                field("detail", image.get("detail").or(Some(b"\"auto\"")), out);
            }
            "file" => {
                let file = part.child("file")?;
                refuse_stored_file(&file)?;
                put!(out, r#"{"type":"input_file","#);
                match file.escaped("file_data").starts_with(b"http") {
                    true => field("file_url", file.get("file_data"), out),
                    false => file.copy(&["filename", "file_data"], out),
                }
            }
            "input_audio" => {
                put!(out, "{");
                part.copy(&["type", "input_audio"], out);
            }
            kind => return Err(unsupported("part", kind)),
        }
        close("},", out);
        Ok(())
    })?;
    close("]},", out);
    Ok(())
}

fn write_tool(tool: &Node, raw: &[u8], out: &mut Vec<u8>) -> Result<(), Invalid> {
    if tool.has("function") {
        let function = tool.child("function")?;
        put!(out, r#"{"type":"function","#);
        function.copy_except(&["type"], out);
        if function.get("parameters").is_none() {
            put!(out, r#""parameters":null,"#);
        }
        // The two APIs have opposite defaults. A caller of this one keeps its own.
        if function.get("strict").is_none() && !tool.has("strict") {
            put!(out, r#""strict":false,"#);
        }
    } else if tool.has("custom") {
        let custom = tool.child("custom")?;
        put!(out, r#"{"type":"custom","#);
        custom.copy(&["name", "description"], out);
        let grammar = custom.child("format")?.child("grammar")?;
        if grammar.has("definition") {
            put!(out, r#""format":{"type":"grammar","#);
            grammar.copy(&["syntax", "definition"], out);
            close("},", out);
        }
    } else if matches!(&*tool.word("type"), "function" | "custom" | "namespace") {
        put!(out, raw, ",");
        return Ok(());
    } else {
        // The provider would run it on a key that organisations may share, unseen by any guard.
        return Err(unsupported("tool", &tool.word("type")));
    }
    close("},", out);
    Ok(())
}

fn write_choice(choice: Option<&[u8]>, out: &mut Vec<u8>) -> Result<(), Invalid> {
    let Some(raw @ [b'{', ..]) = choice else {
        field("tool_choice", choice, out);
        return Ok(());
    };
    let write_one = |tool: &Node, raw: &[u8], out: &mut Vec<u8>| -> Result<(), Invalid> {
        match tool.child(&tool.word("type"))?.get("name") {
            Some(name) => {
                put!(out, r#"{"type":"#, tool.string("type")?);
                put!(out, r#","name":"#, name, "},");
            }
            None => put!(out, raw, ","),
        }
        Ok(())
    };
    let choice = Node::read(raw)?;
    put!(out, r#""tool_choice":"#);
    if !choice.has("allowed_tools") {
        return write_one(&choice, raw, out);
    }
    let limits = choice.child("allowed_tools")?;
    put!(out, r#"{"type":"allowed_tools","#);
    limits.copy(&["mode"], out);
    put!(out, r#""tools":["#);
    each("tools", limits.get("tools"), |tool, raw| {
        write_one(&tool, raw, out)
    })?;
    close("]},", out);
    Ok(())
}
