//! Defaults for a request's top-level fields.

use std::collections::BTreeMap;

use sandgate_sdk::serde_json::value::RawValue;
use sandgate_sdk::{Conversation, Result, Stage, Verdict, config, plugin, stage};

plugin!(stage: Defaults);

/// Two spellings of one setting, which providers refuse together.
const TOKEN_LIMITS: [&str; 2] = ["max_completion_tokens", "max_tokens"];

struct Defaults(BTreeMap<String, Box<RawValue>>);

#[stage]
impl Stage for Defaults {
    fn new() -> Result<Self> {
        config().map(Self)
    }

    fn on_request(&mut self, conversation: &Conversation) -> Result<Verdict> {
        let is_set = |name: &str| conversation.raw().parameter(name).is_some();
        for (name, value) in &self.0 {
            let overridden = match TOKEN_LIMITS.contains(&name.as_str()) {
                true => TOKEN_LIMITS.into_iter().any(is_set),
                false => is_set(name),
            };
            if !overridden {
                conversation.set_parameter(name, value)?;
            }
        }
        Ok(Verdict::Proceed)
    }
}
