//! The gateway's system instruction, user template and prefill.

use sandgate_sdk::{Conversation, Origin, Result, Role, Stage, Value, Verdict};
use sandgate_sdk::{config, plugin, stage};
use serde::Deserialize;

plugin!(stage: Instructions);

/// First in the system prompt.
const RANK: i32 = -400;
const PLACEHOLDER: &str = "{prompt}";

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
struct Instructions {
    system_instruction: Option<String>,
    user_prompt_template: Option<String>,
    assistant_prefill: Option<String>,
    include_prefilling_in_messages: bool,
}

#[stage]
impl Stage for Instructions {
    fn new() -> Result<Self> {
        config()
    }

    fn on_request(&mut self, conversation: &Conversation) -> Result<Verdict> {
        if let Some(text) = &self.system_instruction
            && conversation.note("cleared.system")? != Some(true)
        {
            conversation.set_instruction("systemInstruction", RANK, text);
        }
        let template = self.user_prompt_template.as_deref().unwrap_or_default();
        if let Some((before, after)) = template.rsplit_once(PLACEHOLDER) {
            let repeats_prompt = before.contains(PLACEHOLDER);
            for (index, message) in (0..).zip(conversation.measures()?) {
                if message.role != Role::User || message.origin != Origin::Caller {
                    continue;
                }
                // A message's texts are wrapped once, so that each keeps its place among the media.
                if repeats_prompt {
                    let before = before.replace(PLACEHOLDER, &text_of(conversation, index)?);
                    conversation.wrap_text(index, &before, after)?;
                } else {
                    conversation.wrap_text(index, before, after)?;
                }
            }
        }
        if let Some(text) = &self.assistant_prefill {
            conversation.set_prefill(text, self.include_prefilling_in_messages);
        }
        Ok(Verdict::Proceed)
    }
}

fn text_of(conversation: &Conversation, index: u32) -> Result<String> {
    let message: Value = conversation.message(index)?;
    let texts: Vec<&str> = match &message["content"] {
        Value::Array(parts) => (parts.iter().filter(|part| part["type"] == "text"))
            .filter_map(|part| part["text"].as_str())
            .collect(),
        other => other.as_str().into_iter().collect(),
    };
    Ok(texts.join("\n"))
}
