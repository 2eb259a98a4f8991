//! Rewrites tool calls and their results as plain text.

use std::collections::HashMap;
use std::mem::take;

use sandgate_sdk::serde_json::value::to_raw_value;
use sandgate_sdk::{Reply, Result, Summary, Value, json, scratch, serde_json};
use serde::Deserialize;
use serde::de::IgnoredAny;

use crate::reader::Action;
use crate::request::Json;

const THOUGHTS: &str = "thoughts";

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    React,
    /// For a model that only answers, and must not pick up ReAct's labels.
    Narrative,
}

/// The thought behind each of this request's calls, by the call's text.
type Thoughts = HashMap<String, String>;

#[derive(Deserialize)]
struct Head {
    role: String,
    tool_calls: Option<IgnoredAny>,
}

pub fn has_calls(outline: &[Summary]) -> bool {
    (outline.iter()).any(|message| message.role == "tool" || !message.calls.is_empty())
}

/// Makes a call. The client never sees its thought, so that is kept here for later rounds.
pub fn act(action: Action, reply: &Reply) -> Result<()> {
    reply.call_tool(&action.name, &action.arguments);
    let mut thoughts: Thoughts = scratch::get(THOUGHTS)?.unwrap_or_default();
    thoughts.insert(action_text(&action.name, &action.arguments), action.thought);
    Ok(scratch::set(THOUGHTS, &thoughts)?)
}

fn action_text(name: &str, arguments: &str) -> String {
    format!("Action: {name}\nAction Input: {arguments}")
}

/// A turn's results become one user message, as many chat templates need roles to alternate.
pub fn as_text(messages: Vec<Json>, style: Style) -> Result<Vec<Json>> {
    let mut teller = Teller {
        style,
        thoughts: scratch::get(THOUGHTS)?.unwrap_or_default(),
        names: HashMap::new(),
    };
    let (mut told, mut results) = (Vec::new(), Vec::new());
    for message in messages {
        let head: Head = serde_json::from_str(message.get())?;
        if head.role == "tool" {
            results.push(teller.result(&serde_json::from_str(message.get())?));
            continue;
        }
        told.extend(plain("user", take(&mut results))?);
        match head.tool_calls {
            Some(_) => {
                let paragraphs = teller.turn(&serde_json::from_str(message.get())?);
                told.extend(plain("assistant", paragraphs)?);
            }
            None => told.push(message),
        }
    }
    told.extend(plain("user", results)?);
    Ok(told)
}

struct Teller {
    style: Style,
    thoughts: Thoughts,
    /// The tool that each call's id stands for.
    names: HashMap<String, String>,
}

impl Teller {
    fn turn(&mut self, message: &Value) -> Vec<String> {
        let mut paragraphs = vec![text(&message["content"])];
        paragraphs.retain(|said| !said.is_empty());
        for call in message["tool_calls"].as_array().into_iter().flatten() {
            let [name, arguments] = ["name", "arguments"].map(|it| text(&call["function"][it]));
            let action = action_text(&name, &arguments);
            paragraphs.push(match self.thoughts.get(&action) {
                _ if self.style == Style::Narrative => {
                    format!("I called the tool {name} with {arguments}.")
                }
                Some(thought) if !thought.is_empty() => format!("Thought: {thought}\n{action}"),
                _ => action,
            });
            self.names.insert(text(&call["id"]), name);
        }
        paragraphs
    }

    fn result(&self, message: &Value) -> String {
        let content = text(&message["content"]);
        match (self.style, self.names.get(&text(&message["tool_call_id"]))) {
            (Style::React, _) => format!("Observation: {content}"),
            (Style::Narrative, Some(name)) => format!("The tool {name} returned:\n{content}"),
            (Style::Narrative, None) => format!("A tool returned:\n{content}"),
        }
    }
}

fn text(content: &Value) -> String {
    match content {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        Value::Array(parts) => {
            let texts: Vec<&str> = parts.iter().filter_map(|it| it["text"].as_str()).collect();
            texts.join("\n")
        }
        other => other.to_string(),
    }
}

fn plain(role: &str, paragraphs: Vec<String>) -> Result<Option<Json>> {
    let message = || to_raw_value(&json!({"role": role, "content": paragraphs.join("\n\n")}));
    Ok((!paragraphs.is_empty()).then(message).transpose()?)
}
