//! A request's model calls and server-side tool calls as they happen, for an admin who watches
//! them. None of it is stored.

use parking_lot::Mutex;
use sandgate_chat::ToolResult;
use serde::Serialize;

use crate::tool_text;

const MAX_SHOWN_BYTES: usize = 16 << 10;
const MAX_SHOWN_REQUEST_BYTES: usize = 1 << 20;

#[derive(Serialize)]
#[serde(untagged)]
pub enum Event {
    Tool(ToolEvent),
    Round {
        model: String,
        auxiliary: bool,
        /// JSON as text, since a long one is cut.
        request: String,
    },
    /// A source of tools that could not be listed.
    Source {
        name: String,
        error: String,
    },
}

impl Event {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Tool(_) => "tool",
            Self::Round { .. } => "round",
            Self::Source { .. } => "source",
        }
    }
}

#[derive(Serialize)]
#[serde(
    tag = "status",
    rename_all = "camelCase",
    rename_all_fields = "camelCase"
)]
pub enum ToolEvent {
    Running {
        call: usize,
        /// The number of the call that made this one, unless the model did.
        #[serde(skip_serializing_if = "Option::is_none")]
        parent: Option<usize>,
        name: String,
        arguments: String,
    },
    /// The tool gets other arguments than the model wrote.
    Sent { call: usize, arguments: String },
    /// It has not run. If it is approved, it starts again under a new number.
    Held {
        call: usize,
        rule: String,
        reason: String,
        marked_by: Option<String>,
    },
    /// It waits for a call of its own that is held, and then starts again under a new number.
    Paused { call: usize },
    Success {
        call: usize,
        result: String,
        latency_ms: f64,
    },
    Error {
        call: usize,
        result: String,
        latency_ms: f64,
    },
}

/// A reply makes progress only while it is polled, so its reader takes the events after each poll.
#[derive(Default)]
pub struct Activity(Mutex<PendingEvents>);

#[derive(Default)]
struct PendingEvents {
    calls: usize,
    events: Vec<Event>,
}

impl Activity {
    pub fn take(&self) -> Vec<Event> {
        std::mem::take(&mut self.0.lock().events)
    }

    pub(crate) fn asked(&self, model: &str, auxiliary: bool, request: &[u8]) {
        self.add(Event::Round {
            model: model.to_owned(),
            auxiliary,
            request: cut(&String::from_utf8_lossy(request), MAX_SHOWN_REQUEST_BYTES),
        });
    }

    pub(crate) fn source_failed(&self, name: &str, error: &str) {
        let (name, error) = (shown(name), shown(error));
        self.add(Event::Source { name, error });
    }

    /// Gives the call's number.
    pub(crate) fn started(&self, name: &str, arguments: &str, parent: Option<usize>) -> usize {
        let mut pending = self.0.lock();
        let call = pending.calls;
        pending.calls += 1;
        let (name, arguments) = (shown(name), shown(arguments));
        pending.events.push(Event::Tool(ToolEvent::Running {
            call,
            parent,
            name,
            arguments,
        }));
        call
    }

    pub(crate) fn sent(&self, call: usize, arguments: &str) {
        let arguments = shown(arguments);
        self.add(Event::Tool(ToolEvent::Sent { call, arguments }));
    }

    pub(crate) fn held(&self, call: usize, rule: &str, reason: &str, marked_by: Option<String>) {
        self.add(Event::Tool(ToolEvent::Held {
            call,
            rule: rule.to_owned(),
            reason: reason.to_owned(),
            marked_by,
        }));
    }

    pub(crate) fn paused(&self, call: usize) {
        self.add(Event::Tool(ToolEvent::Paused { call }));
    }

    pub(crate) fn ended(&self, call: usize, outcome: &ToolResult, latency_ms: f64) {
        let result = shown(&tool_text(outcome));
        self.add(Event::Tool(match outcome {
            Ok(_) => ToolEvent::Success {
                call,
                result,
                latency_ms,
            },
            Err(_) => ToolEvent::Error {
                call,
                result,
                latency_ms,
            },
        }));
    }

    fn add(&self, event: Event) {
        self.0.lock().events.push(event);
    }
}

fn shown(text: &str) -> String {
    cut(text, MAX_SHOWN_BYTES)
}

fn cut(text: &str, most_bytes: usize) -> String {
    match text.split_at(text.floor_char_boundary(most_bytes)) {
        (whole, "") => whole.to_owned(),
        (start, _) => format!("{start}…"),
    }
}
