//! NtvCall: a helper model chooses the tools by its provider's own tool calling.

use std::collections::HashMap;

use sandgate_sdk::models::{self, Model};
use sandgate_sdk::serde_json::value::to_raw_value;
use sandgate_sdk::{Conversation, Origin, Reply, Result, Value, json, scratch, serde_json};

use crate::request::{Json, Request, check_finished, messages};

const TURNS: &str = "turns";

/// The helper's turns in this request, by their calls. Providers need their reasoning and
/// signatures back, which a reply cannot carry.
type Turns = HashMap<String, Value>;

/// Returns whether the helper made any call.
pub fn helper_calls(helper: &Model, conversation: &Conversation, reply: &Reply) -> Result<bool> {
    let mut turns: Turns = scratch::get(TURNS)?.unwrap_or_default();
    let mut messages = messages(conversation, "")?;
    messages.pop_if(|_| conversation.prefill().is_some());
    // The system prompt shifts the start, so the two lists line up at the end.
    for (message, summary) in messages
        .iter_mut()
        .rev()
        .zip(conversation.outline()?.iter().rev())
    {
        if summary.origin == Origin::ToolLoop && !summary.calls.is_empty() {
            restore(message, &summary.calls, &turns)?;
        }
    }
    let mut request = Request::with_the_tools(conversation)?;
    request.set("messages", &messages)?;

    let completion: Value = models::complete(helper, &request)?;
    let mut turn = completion["choices"][0]["message"].clone();
    let made = calls(&turn);
    if made.is_empty() {
        return Ok(false);
    }
    check_finished(helper, &completion)?;
    for [name, arguments] in &made {
        reply.call_tool(name, arguments);
    }
    let key = json!(made).to_string();
    if let Some(fields) = turn.as_object_mut() {
        // These describe a reply, and strict servers refuse them in a request.
        fields
            .retain(|name, value| name != "annotations" && (name == "content" || !value.is_null()));
    }
    turns.insert(key, turn);
    scratch::set(TURNS, &turns)?;
    Ok(true)
}

/// Puts back the turn as the helper wrote it, with the ids that its results answer.
fn restore(message: &mut Json, ids: &[String], turns: &Turns) -> Result<()> {
    let key = json!(calls(&serde_json::from_str(message.get())?)).to_string();
    if let Some(mut turn) = turns.get(&key).cloned() {
        let made = turn["tool_calls"].as_array_mut().into_iter().flatten();
        for (call, id) in made.zip(ids) {
            call["id"] = id.as_str().into();
        }
        *message = to_raw_value(&turn)?;
    }
    Ok(())
}

/// The name and arguments of each call.
fn calls(turn: &Value) -> Vec<[&str; 2]> {
    let mut calls = Vec::new();
    for call in turn["tool_calls"].as_array().into_iter().flatten() {
        let text = |name: &str| call["function"][name].as_str().filter(|it| !it.is_empty());
        calls.push([
            text("name").unwrap_or_default(),
            text("arguments").unwrap_or("{}"),
        ]);
    }
    calls
}
