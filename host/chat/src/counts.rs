//! Token counts as each API reports them.

use crate::json::node::{Node, close, number, put};
use crate::json::skim;

/// `input` includes what was read from a cache or written to one, as it does for OpenAI.
#[derive(Clone, Copy, Debug, Default)]
pub struct TokenCounts {
    input: u64,
    output: u64,
    /// Some providers count reasoning here alone.
    total: u64,
    cache_read: u64,
    cache_write: u64,
    reasoning: u64,
}

/// A call's tokens by the rate that they are billed at. Each is in one field only.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct BilledTokens {
    pub input: u64,
    pub cached_input: u64,
    pub cache_write: u64,
    pub output: u64,
}

impl BilledTokens {
    /// Reads a Chat Completions `usage`, which the other APIs' have been translated to.
    pub(crate) fn from_chat(usage: &Node) -> Self {
        let counts = TokenCounts::from_chat(usage);
        let details = usage.child("prompt_tokens_details").unwrap_or_default();
        // Compatible servers use Anthropic's names too, or put OpenAI's one level up.
        let most = |known: u64, names: [&str; 2]| {
            let found = names.map(|name| usage.count(name).max(details.count(name)));
            found.into_iter().fold(known, u64::max)
        };
        let read = ["cached_tokens", "cache_read_input_tokens"];
        let written = ["cache_creation_tokens", "cache_creation_input_tokens"];
        let cached_input = most(counts.cache_read, read).min(counts.input);
        let cache_write = most(counts.cache_write, written).min(counts.input - cached_input);
        Self {
            input: counts.input - cached_input - cache_write,
            cached_input,
            cache_write,
            output: counts.total - counts.input,
        }
    }
}

impl TokenCounts {
    pub fn from_chat(usage: &Node) -> Self {
        let details = ["prompt_tokens_details", "completion_tokens_details"];
        let mut counts = Self::from_openai(usage, ["prompt_tokens", "completion_tokens"], details);
        // DeepSeek's name for it.
        counts.cache_read = (counts.cache_read).max(usage.count("prompt_cache_hit_tokens"));
        counts
    }

    pub fn from_responses(usage: &Node) -> Self {
        let details = ["input_tokens_details", "output_tokens_details"];
        Self::from_openai(usage, ["input_tokens", "output_tokens"], details)
    }

    fn from_openai(usage: &Node, names: [&str; 2], details: [&str; 2]) -> Self {
        let [input, output] = names.map(|name| usage.count(name));
        let [of_input, of_output] = details.map(|name| usage.child(name).unwrap_or_default());
        Self {
            input,
            output,
            total: usage
                .count("total_tokens")
                .max(input.saturating_add(output)),
            cache_read: of_input.count("cached_tokens"),
            cache_write: of_input.count("cache_write_tokens"),
            reasoning: of_output.count("reasoning_tokens"),
        }
    }

    pub fn from_messages(usage: &Node) -> Self {
        // The provider's own compaction is billed, but left out of the counts at the top.
        let steps = skim::objects(usage.get("iterations")).filter_map(|raw| Node::read(raw).ok());
        let apart: Vec<_> = steps.filter(|it| it.word("type") == "compaction").collect();
        let count = |name| {
            (apart.iter()).fold(usage.count(name), |sum, it| {
                sum.saturating_add(it.count(name))
            })
        };
        let cache_read = count("cache_read_input_tokens");
        let cache_write = count("cache_creation_input_tokens");
        let input = count("input_tokens").saturating_add(cache_read.saturating_add(cache_write));
        let output = count("output_tokens");
        let details = usage.child("output_tokens_details").unwrap_or_default();
        Self {
            input,
            output,
            total: input.saturating_add(output),
            cache_read,
            cache_write,
            reasoning: details.count("thinking_tokens"),
        }
    }

    /// Writes the fields of `usage`, as do the next two.
    pub fn write_chat(&self, out: &mut Vec<u8>) {
        self.write_openai("prompt", "completion", out);
    }

    pub fn write_responses(&self, out: &mut Vec<u8>) {
        self.write_openai("input", "output", out);
    }

    pub fn write_messages(&self, out: &mut Vec<u8>) {
        let cached = self.cache_read.saturating_add(self.cache_write);
        count("input", self.input.saturating_sub(cached), out);
        count("cache_read_input", self.cache_read, out);
        count("cache_creation_input", self.cache_write, out);
        count("output", self.output, out);
    }

    fn write_openai(&self, input: &str, output: &str, out: &mut Vec<u8>) {
        count(input, self.input, out);
        count(output, self.output, out);
        count("total", self.total, out);
        put!(out, "\"", input, r#"_tokens_details":{"#);
        count("cached", self.cache_read, out);
        count("cache_write", self.cache_write, out);
        close("},", out);
        put!(out, "\"", output, r#"_tokens_details":{"#);
        count("reasoning", self.reasoning, out);
        close("},", out);
    }
}

fn count(what: &str, tokens: u64, out: &mut Vec<u8>) {
    put!(out, "\"", what, r#"_tokens":"#);
    number(tokens, out);
    put!(out, ",");
}
