//! Writes a conversation as the messages that a model gets.

use bytes::Bytes;
use serde_json::json;

use super::{Conversation, Message, Origin};
use crate::json::{self, skim};

impl Conversation {
    /// The messages with the system prompt and the prefill, as a JSON array.
    pub fn rendered(&self) -> String {
        let mut out = Vec::with_capacity(self.size() + self.length() + 256);
        self.write_messages(&mut out);
        String::from_utf8(out)
            .unwrap_or_else(|it| String::from_utf8_lossy(it.as_bytes()).into_owned())
    }

    /// Moves the instructions into the messages, which then stand as they are rendered.
    pub fn merge_instructions(&mut self) {
        let replaced = self.replaced_by_prompt();
        let prompt = self.system_prompt(&self.messages[..replaced]);
        let origin = match replaced {
            0 => Origin::Plugin,
            _ => Origin::Caller,
        };
        let prompt = prompt.into_iter().map(|raw| Message::from_raw(raw, origin));
        self.messages.splice(..replaced, prompt);
        self.instructions.clear();
    }

    /// How many leading messages the system prompt takes in.
    fn replaced_by_prompt(&self) -> usize {
        let leading = self.messages.iter().take_while(|it| it.is_system());
        match self.instructions.is_empty() {
            true => 0,
            false => leading.count(),
        }
    }

    pub fn write_messages(&self, out: &mut Vec<u8>) {
        let (leading, rest) = self.messages.split_at(self.replaced_by_prompt());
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
        let texts: Vec<Bytes> = (self.instructions.iter())
            .map(|part| json::encode(&part.text))
            .collect();
        let texts: Vec<&[u8]> = texts.iter().filter_map(|raw| skim::unquoted(raw)).collect();
        let (before, after) =
            texts.split_at(self.instructions.partition_point(|part| part.rank < 0));
        match callers.iter().map(plain_text).collect::<Option<Vec<_>>>() {
            Some(texts) => system_message(&[before, &texts, after].concat())
                .into_iter()
                .collect(),
            None => {
                let callers = callers.iter().map(|message| message.raw().clone());
                system_message(before)
                    .into_iter()
                    .chain(callers)
                    .chain(system_message(after))
                    .collect()
            }
        }
    }
}

/// The text, still escaped, of a message that has a role, a string of content, and nothing else.
fn plain_text(message: &Message) -> Option<&[u8]> {
    let has_two_fields = skim::values(message.raw()).count() == 4;
    skim::unquoted(message.content().ok()??).filter(|_| has_two_fields)
}

fn system_message(escaped: &[&[u8]]) -> Option<Bytes> {
    (!escaped.is_empty()).then(|| {
        let text = escaped.join(&br"\n\n"[..]);
        let pieces: [&[u8]; 3] = [br#"{"role":"system","content":""#, &text, br#""}"#];
        pieces.concat().into()
    })
}
