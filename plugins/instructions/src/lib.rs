//! The gateway's system instruction, user template and prefill.

use sandgate_sdk::{Conversation, Origin, Result, Stage, Value, Verdict, config, plugin, stage};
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
        if let Some(template) = &self.user_prompt_template {
            for (index, summary) in (0..).zip(conversation.outline()?) {
                if summary.role == "user" && summary.origin == Origin::Caller {
                    let mut message: Value = conversation.message(index)?;
                    if let Some(content) = message.get_mut("content") {
                        fill(template, texts(content));
                        conversation.replace(index, &message)?;
                    }
                }
            }
        }
        if let Some(text) = &self.assistant_prefill {
            conversation.set_prefill(text, self.include_prefilling_in_messages);
        }
        Ok(Verdict::Proceed)
    }
}

fn texts(content: &mut Value) -> Vec<&mut String> {
    match content {
        Value::String(text) => vec![text],
        Value::Array(parts) => parts
            .iter_mut()
            .filter(|part| part["type"] == "text")
            .filter_map(|part| match part.get_mut("text") {
                Some(Value::String(text)) => Some(text),
                _ => None,
            })
            .collect(),
        _ => Vec::new(),
    }
}

/// Wraps a message's texts once, so that each keeps its place among the media.
fn fill(template: &str, mut texts: Vec<&mut String>) {
    let Some((before, after)) = template.rsplit_once(PLACEHOLDER) else {
        return;
    };
    let whole: Vec<&str> = texts.iter().map(|text| text.as_str()).collect();
    let before = before.replace(PLACEHOLDER, &whole.join("\n"));
    if let Some(first) = texts.first_mut() {
        first.insert_str(0, &before);
    }
    if let Some(last) = texts.last_mut() {
        last.push_str(after);
    }
}
