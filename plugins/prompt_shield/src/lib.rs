//! Stops prompt injection: it blocks a request for a user's text, and withholds outside text.

mod encoded;
mod judge;
mod lexicon;
mod rules;
mod words;

use std::borrow::Cow;

use sandgate_sdk::{Conversation, Origin, Part, Refusal, Result, Stage, ToolCall, ToolResult};
use sandgate_sdk::{Role, Verdict, config, log, plugin, stage};
use serde::Deserialize;

use crate::rules::Source;

plugin!(stage: PromptShield);

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
struct PromptShield {
    use_model: bool,
    model: Option<String>,
}

impl PromptShield {
    /// What the text tries to do, if it is an injection.
    fn attempt(&self, text: &str, source: Source) -> Result<Option<&'static str>> {
        let found = rules::attempt(text, source);
        if found.is_some() || !self.use_model {
            return Ok(found);
        }
        let injected = judge::is_injection(self.model.as_deref(), text, source)?;
        Ok(injected.then_some("a model judged it so"))
    }
}

#[stage]
impl Stage for PromptShield {
    fn new() -> Result<Self> {
        config()
    }

    fn on_request(&mut self, conversation: &Conversation) -> Result<Verdict> {
        let measures = conversation.measures()?;
        // Only the outline names a role such as `function`, and it costs much more.
        let has_others = measures.iter().any(|it| it.role == Role::Other);
        let outline = has_others.then(|| conversation.outline()).transpose()?;
        let is_function = |index: u32| {
            let summary = outline.as_ref().and_then(|all| all.get(index as usize));
            summary.is_some_and(|it| it.role == "function")
        };
        for (index, message) in (0..).zip(measures) {
            let source = match message.role {
                _ if message.origin == Origin::Retrieved => continue,
                Role::System | Role::Assistant => continue,
                Role::Tool => Source::Outside,
                Role::Other if is_function(index) => Source::Outside,
                Role::User | Role::Other => Source::User,
            };
            let mut passages = conversation.passages(index)?;
            let text = joined(passages.iter().map(|it| it.text.as_str()));
            let Some(attempt) = self.attempt(&text, source)? else {
                continue;
            };
            if source == Source::User {
                let why = format!("messages[{index}] looks like a prompt injection: {attempt}.");
                return Ok(Verdict::Refuse(Refusal::new(400, "prompt_injection", why)));
            }
            // Refusing would end the caller's own tool loop for good, as each turn repeats the result.
            let mut notice = format!("Error: {}", withheld(attempt));
            passages.retain(|it| it.place != "name");
            let texts = passages
                .iter()
                .map(|it| (it.slot, std::mem::take(&mut notice)));
            conversation.set_passages(index, &texts.collect::<Vec<_>>())?;
        }
        Ok(Verdict::Proceed)
    }

    fn on_tool_result(
        &mut self,
        _: Option<ToolCall>,
        outcome: ToolResult,
    ) -> Result<Option<ToolResult>> {
        let parts = outcome.unwrap_or_else(|error| vec![Part::Text(error)]);
        let texts = parts.iter().filter_map(|part| match part {
            Part::Text(text) => Some(text.as_str()),
            _ => None,
        });
        let attempt = self.attempt(&joined(texts), Source::Outside)?;
        Ok(attempt.map(|attempt| Err(withheld(attempt))))
    }
}

/// A sentence may be cut between content parts.
fn joined<'a>(texts: impl Iterator<Item = &'a str>) -> Cow<'a, str> {
    let texts: Vec<&str> = texts.collect();
    match texts[..] {
        [only] => only.into(),
        _ => texts.join(" ").into(),
    }
}

fn withheld(attempt: &str) -> String {
    log::info(format!("withheld outside text: {attempt}"));
    "this text was withheld, as it looks like a prompt injection".to_owned()
}
