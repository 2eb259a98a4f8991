use std::hint::black_box;

use sandgate_sdk::{Conversation, Filtered, ModelStep, Refusal, Reply, Result, Stage, Verdict};
use sandgate_sdk::{Value, config, json, stage};

use crate::MB;

/// Does what `does` in its configuration says.
pub struct Unruly {
    does: Value,
    pieces: usize,
}

#[stage]
impl Stage for Unruly {
    fn new() -> Result<Self> {
        let does = config::<Value>()?["does"].take();
        Ok(Self { does, pieces: 0 })
    }

    fn on_request(&mut self, conversation: &Conversation) -> Result<Verdict> {
        match self.does.as_str() {
            Some("spin") => loop {
                black_box(());
            },
            Some("grow") => loop {
                conversation.set_prefill(&"x".repeat(MB), false);
            },
            Some("refuse with 200") => return Ok(Verdict::Refuse(Refusal::new(200, "no", "No."))),
            Some("rewrite") => {
                for index in 0..conversation.len() {
                    let message = conversation
                        .raw()
                        .message(index)
                        .map_err(|_| "no message")?;
                    let replaced = conversation.raw().replace(index, &message);
                    replaced.map_err(|_| "not replaced")?;
                }
                conversation.push(&json!({"role": "user", "content": "Rewritten."}))?;
            }
            _ => {}
        }
        Ok(Verdict::Proceed)
    }

    fn call_model(&mut self, _: &Conversation, reply: &Reply) -> Result<ModelStep> {
        if self.does != "answer" {
            return Ok(ModelStep::Delegate("{}".into()));
        }
        reply.write("one ");
        reply.write("two");
        reply.call_tool("echo", "{}");
        Ok(ModelStep::Replied)
    }

    /// Numbers each piece, after counting up to it if it is a number.
    fn on_output(&mut self, text: String, _: bool) -> Result<Filtered> {
        (0..text.parse().unwrap_or(0u64)).for_each(|step| _ = black_box(step));
        self.pieces += 1;
        Ok(Filtered::Text(format!("{}:{text}", self.pieces)))
    }
}
