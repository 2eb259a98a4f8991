use sandgate_sdk::{Conversation, Result, Stage, Verdict, config, plugin, stage};

#[derive(serde::Deserialize)]
struct OneLanguage {
    language: Option<String>,
}

// The other hooks are before_round, call_model, on_tool_arguments, on_tool_result and on_output.
#[stage]
impl Stage for OneLanguage {
    fn new() -> Result<Self> {
        config()
    }

    fn on_request(&mut self, conversation: &Conversation) -> Result<Verdict> {
        let language = self.language.as_deref().unwrap_or("French");
        conversation.set_instruction("language", 10, &format!("Answer in {language}."));
        Ok(Verdict::Proceed)
    }
}

plugin!(stage: OneLanguage);
