//! Writes a conversation as the messages that a model gets.

use bytes::Bytes;
use serde_json::{Value, json};

use super::{Conversation, Message};
use crate::json;

impl Conversation {
    /// The messages with the system prompt and the prefill, as a JSON array.
    pub fn rendered(&self) -> String {
        let mut out = Vec::with_capacity(self.size() + self.length());
        self.write_messages(&mut out);
        String::from_utf8_lossy(&out).into_owned()
    }

    pub fn write_messages(&self, out: &mut Vec<u8>) {
        let replaced = match self.instructions.is_empty() {
            true => 0,
            false => self
                .messages
                .iter()
                .take_while(|message| message.is_system())
                .count(),
        };
        let (leading, rest) = self.messages.split_at(replaced);
        let prompt = self.system_prompt(leading);
        let prefill = (self.prefill.as_ref())
            .map(|prefill| json::encode(&json!({"role": "assistant", "content": prefill.text})));
        json::write_array(
            prompt
                .iter()
                .chain(rest.iter().map(Message::raw))
                .chain(&prefill),
            out,
        );
    }

    /// One message where nothing is lost by it, since many chat templates allow no second one.
    fn system_prompt(&self, callers: &[Message]) -> Vec<Bytes> {
        let (before, after) = self
            .instructions
            .split_at(self.instructions.partition_point(|part| part.rank < 0));
        let before: Vec<&str> = before.iter().map(|part| part.text.as_str()).collect();
        let after: Vec<&str> = after.iter().map(|part| part.text.as_str()).collect();
        match callers
            .iter()
            .map(plain_text)
            .collect::<Option<Vec<String>>>()
        {
            Some(texts) => {
                let texts: Vec<&str> = texts.iter().map(String::as_str).collect();
                system_message(&[before, texts, after].concat())
                    .into_iter()
                    .collect()
            }
            None => {
                let callers = callers.iter().map(|message| message.raw().clone());
                system_message(&before)
                    .into_iter()
                    .chain(callers)
                    .chain(system_message(&after))
                    .collect()
            }
        }
    }
}

/// The text of a message that has a role, a string of content, and nothing else.
fn plain_text(message: &Message) -> Option<String> {
    let fields: serde_json::Map<String, Value> = serde_json::from_slice(message.raw()).ok()?;
    Some(fields.get("content")?.as_str()?.to_owned()).filter(|_| fields.len() == 2)
}

fn system_message(parts: &[&str]) -> Option<Bytes> {
    (!parts.is_empty())
        .then(|| json::encode(&json!({"role": "system", "content": parts.join("\n\n")})))
}
