//! Tools, a stage and a worker in one component.

use std::io::BufRead;
use std::time::Duration;

use sandgate_sdk::{Conversation, Event, Filtered, Outcome, Result, Stage, Value, Verdict, Worker};
use sandgate_sdk::{config, http, plugin, stage, tool};

plugin!(tools: [upload, first_line], stage: Reverser, worker: Doorman);

fn url() -> Result<String> {
    let config: Value = config()?;
    Ok(config["url"].as_str().ok_or("`url` is not set")?.into())
}

/// Posts some bytes, and gives the size of the reply.
#[tool]
fn upload(bytes: usize) -> Result<usize> {
    let response = http::post(url()?).body(vec![b'x'; bytes]).send()?;
    Ok(response.bytes()?.len())
}

/// Gives the first line of a reply, without waiting for the rest.
#[tool]
fn first_line(timeout_ms: u64) -> Result<String> {
    let request = http::get(url()?).timeout(Duration::from_millis(timeout_ms));
    Ok(request
        .send()?
        .lines()
        .next()
        .ok_or("the reply is empty")??)
}

/// Holds the answer back, and gives it with its words in reverse order.
struct Reverser {
    held: String,
}

#[stage]
impl Stage for Reverser {
    fn new() -> Result<Self> {
        Ok(Self {
            held: String::new(),
        })
    }

    fn on_request(&mut self, conversation: &Conversation) -> Result<Verdict> {
        let count = conversation.len();
        conversation.set_instruction("count", 0, &format!("Messages: {count}"));
        Ok(Verdict::Proceed)
    }

    fn on_output(&mut self, text: String, last: bool) -> Result<Filtered> {
        self.held += &text;
        let words: Vec<&str> = self.held.split(' ').rev().filter(|_| last).collect();
        Ok(Filtered::Text(words.join(" ")))
    }
}

struct Doorman;

impl Worker for Doorman {
    fn handle(event: Event) -> Result<Outcome> {
        Ok(if event.envelope.contains("pirate") {
            Outcome::Stop("no pirates".into())
        } else {
            Outcome::Proceed
        })
    }
}
