//! Before each round: repairs the history, clears old tool results, and fits the rest in a size.

mod repair;
mod results;
mod trim;

use sandgate_sdk::{Conversation, Refusal, Result, Stage, Verdict, config, plugin, stage};
use serde::Deserialize;

plugin!(stage: Truncation);

const CHARACTERS_PER_TOKEN: u64 = 4;

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
struct Truncation {
    context_maximum_size: Option<u32>,
    context_overflow_action: Overflow,
    tool_context_count: usize,
}

#[derive(Default, PartialEq, Deserialize)]
enum Overflow {
    #[default]
    Truncate,
    Throw,
}

#[stage]
impl Stage for Truncation {
    fn new() -> Result<Self> {
        config()
    }

    fn before_round(&mut self, conversation: &Conversation, _: u32) -> Result<Verdict> {
        if !conversation.calls_are_paired()? {
            repair::pair_calls(conversation)?;
        }
        if self.tool_context_count > 0 {
            results::clear_old(conversation, self.tool_context_count)?;
        }
        match self.context_maximum_size {
            Some(tokens) => self.fit(conversation, tokens.into()),
            None => Ok(Verdict::Proceed),
        }
    }
}

impl Truncation {
    fn fit(&self, conversation: &Conversation, tokens: u64) -> Result<Verdict> {
        let budget = tokens * CHARACTERS_PER_TOKEN;
        if conversation.fits_in(budget) {
            return Ok(Verdict::Proceed);
        }
        let outline = conversation.measures()?;
        let instructions = conversation.instructions();
        let size: u64 = (instructions.iter())
            .map(|(_, text)| text.chars().count() as u64)
            .chain(outline.iter().map(|message| message.characters))
            .sum();
        let mut excess = size.saturating_sub(budget);
        let mut subject = "The conversation";
        if excess > 0 && self.context_overflow_action == Overflow::Truncate {
            excess = trim::shed(conversation, &outline, excess)?;
            subject = "Even without its older messages, the conversation";
        }
        if excess == 0 {
            return Ok(Verdict::Proceed);
        }
        let needed = (budget + excess).div_ceil(CHARACTERS_PER_TOKEN);
        let message = format!("{subject} has about {needed} tokens; this gateway allows {tokens}.");
        let refusal = Refusal::new(400, "context_length_exceeded", message);
        Ok(Verdict::Refuse(refusal))
    }
}
