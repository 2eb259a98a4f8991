//! Turns tool results into the messages that a model reads.

use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use sandgate_chat::{Media, Message, Origin, random_id};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::executor::{CallOutcome, PendingCall};
use crate::result_text::{describe, tool_text};

#[derive(Serialize, Deserialize)]
pub(super) struct CallResult {
    message: Message,
    attachments: Vec<Value>,
    /// From a worker that answered in the tool's place.
    added: Vec<Message>,
    /// The results of the calls that it made, where they are a source of links.
    #[serde(default)]
    pub read: Vec<Arc<str>>,
}

impl CallResult {
    pub fn new(call: &PendingCall, outcome: CallOutcome) -> Self {
        let mut attachments = Vec::new();
        let content = describe(&outcome.result, |kind, media| {
            let id = format!("{kind}_{}", random_id(8));
            attachments.push(json!({"type": "text", "text": format!("Attachment {id}, from the tool {}:", call.name)}));
            attachments.push(content_part(kind, media));
            format!("[{kind} attached as {id}]")
        });
        let mut message = Message::tool_result(&call.id, &content);
        message.is_echo = outcome.details.is_echo;
        Self {
            message,
            attachments,
            added: outcome.details.messages,
            read: outcome.details.read,
        }
    }

    pub fn error(call: &PendingCall, error: &str) -> Self {
        Self {
            message: Message::tool_result(&call.id, &tool_text(&Err(error.to_owned()))),
            attachments: Vec::new(),
            added: Vec::new(),
            read: Vec::new(),
        }
    }
}

/// A tool message cannot hold media, so they follow in one user message.
pub(super) fn to_messages(results: impl Iterator<Item = CallResult>) -> Vec<Message> {
    let (mut messages, mut attachments, mut added) = (Vec::new(), Vec::new(), Vec::new());
    for result in results {
        messages.push(result.message);
        attachments.extend(result.attachments);
        added.extend(result.added);
    }
    if !attachments.is_empty() {
        messages.push(Message::from_value(
            &json!({"role": "user", "content": attachments}),
            Origin::ToolLoop,
        ));
    }
    messages.extend(added);
    messages
}

fn content_part(kind: &str, media: &Media) -> Value {
    let data = STANDARD.encode(&media.data);
    if kind == "image" {
        return json!({"type": "image_url", "image_url": {"url": format!("data:{};base64,{data}", media.media_type)}});
    }
    let subtype = media
        .media_type
        .split(['/', ';'])
        .nth(1)
        .unwrap_or_default();
    let format = match subtype.trim_start_matches("x-") {
        "mpeg" => "mp3",
        "wave" | "vnd.wave" => "wav",
        other => other,
    };
    json!({"type": "input_audio", "input_audio": {"data": data, "format": format}})
}
