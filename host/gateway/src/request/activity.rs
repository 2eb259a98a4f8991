//! Server-side tool calls as they start and end, for a caller who watches them.

use parking_lot::Mutex;
use sandgate_chat::ToolResult;
use serde::Serialize;

use crate::tool_text;

const MAX_SHOWN_BYTES: usize = 16 << 10;

#[derive(Serialize)]
#[serde(
    tag = "status",
    rename_all = "camelCase",
    rename_all_fields = "camelCase"
)]
pub enum ToolEvent {
    Running {
        call: usize,
        name: String,
        arguments: String,
    },
    /// It has not run. If it is approved, it starts again under a new number.
    Held {
        call: usize,
        rule: String,
        reason: String,
        marked_by: Option<String>,
    },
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
    events: Vec<ToolEvent>,
}

impl Activity {
    pub fn take(&self) -> Vec<ToolEvent> {
        std::mem::take(&mut self.0.lock().events)
    }

    /// Gives the call's number.
    pub(crate) fn started(&self, name: &str, arguments: &str) -> usize {
        let mut pending = self.0.lock();
        let call = pending.calls;
        pending.calls += 1;
        let (name, arguments) = (shown(name), shown(arguments));
        pending.events.push(ToolEvent::Running {
            call,
            name,
            arguments,
        });
        call
    }

    pub(crate) fn held(&self, call: usize, rule: &str, reason: &str, marked_by: Option<String>) {
        self.0.lock().events.push(ToolEvent::Held {
            call,
            rule: rule.to_owned(),
            reason: reason.to_owned(),
            marked_by,
        });
    }

    pub(crate) fn ended(&self, call: usize, outcome: &ToolResult, latency_ms: f64) {
        let result = shown(&tool_text(outcome));
        self.0.lock().events.push(match outcome {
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
        });
    }
}

fn shown(text: &str) -> String {
    match text.split_at(text.floor_char_boundary(MAX_SHOWN_BYTES)) {
        (whole, "") => whole.to_owned(),
        (start, _) => format!("{start}…"),
    }
}
