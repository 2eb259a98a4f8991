//! How a request's record is stored and shown.

use std::sync::Arc;

use jiff::Timestamp;
use sandgate_chat::ToolRun;
use sandgate_gateway::request::record::{Bodies, Outcome, Record, Recorder, Step, StepKind};
use sandgate_store::history::{Field, HistoryEntry, Writer};
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::{Value, json};
use uuid::Uuid;

use crate::telemetry::{Exporter, Metrics};

const MAX_TEXT_BYTES: usize = 2048;

/// Hands each finished request to the store, the metrics and the traces.
pub struct History {
    pub writer: Arc<Writer<FinishedRequest>>,
    pub metrics: Arc<Metrics>,
    pub traces: Arc<Exporter>,
}

pub struct FinishedRequest(Record);

impl Recorder for History {
    fn record(&self, mut record: Record) {
        // Callers and upstreams choose these, and they would wait in the queue whole.
        record.external_user_id.iter_mut().for_each(clip);
        if let Some(error) = &mut record.error {
            clip(&mut error.message);
            error.code.iter_mut().for_each(clip);
            (error.details, error.param) = (None, None);
        }
        record.usage.drop_details();
        self.metrics.count(&record);
        self.traces.add(&record);
        self.writer.record(FinishedRequest(record));
    }
}

fn clip(text: &mut String) {
    if text.len() > MAX_TEXT_BYTES {
        text.truncate(text.floor_char_boundary(MAX_TEXT_BYTES));
        text.shrink_to_fit();
    }
}

/// One request. This is its stored form too, so a field can be added but never changed.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct RequestRecord<'a> {
    /// The reply's `x-request-id`.
    #[schemars(with = "String")]
    id: Uuid,
    #[schemars(with = "String")]
    created_at: Timestamp,
    status: Outcome,
    error: Option<RequestError<'a>>,
    gateway_id: Option<&'a str>,
    gateway_name: Option<&'a str>,
    key_id: Option<&'a str>,
    external_user_id: Option<&'a str>,
    call_source: &'a str,
    streamed: bool,
    finish_reason: Option<&'a str>,
    duration_ms: f64,
    /// The time spent on tools, counting calls that ran side by side once.
    tools_ms: f64,
    /// Summed over every plugin call.
    fuel: u64,
    usage: RequestUsage<'a>,
    /// Each model call, tool, stage and worker, in the order in which they began.
    steps: &'a [Step],
    /// What first brought outside text into the conversation. Absent if nothing did.
    #[serde(skip_serializing_if = "Option::is_none")]
    marked_by: Option<&'a str>,
}

#[derive(Serialize, JsonSchema)]
struct RequestError<'a> {
    /// The HTTP status, or what it would have been for a stream that had begun.
    status: u16,
    code: Option<&'a str>,
    message: &'a str,
}

/// Summed over every model call.
#[derive(Serialize, JsonSchema)]
struct RequestUsage<'a> {
    prompt_tokens: u64,
    completion_tokens: u64,
    total_tokens: u64,
    /// As in the reply: `name`, `latency_ms` and `status`.
    #[schemars(with = "Vec<serde_json::Map<String, Value>>")]
    tools: &'a [ToolRun],
}

impl<'a> RequestRecord<'a> {
    fn of(record: &'a Record) -> Self {
        let tokens = record.usage.tokens();
        Self {
            id: record.id,
            created_at: record.started_at,
            status: record.outcome,
            error: record.error.as_ref().map(|error| RequestError {
                status: error.status,
                code: error.code.as_deref(),
                message: &error.message,
            }),
            gateway_id: record.gateway_id.as_deref(),
            gateway_name: record.gateway_name.as_deref(),
            key_id: record.key_id.as_deref(),
            external_user_id: record.external_user_id.as_deref(),
            call_source: record.call_source,
            streamed: record.streamed,
            finish_reason: record.finish_reason.as_deref(),
            duration_ms: record.duration_ms,
            tools_ms: record.tools_ms,
            fuel: record.fuel(),
            usage: RequestUsage {
                prompt_tokens: tokens.prompt_tokens,
                completion_tokens: tokens.completion_tokens,
                total_tokens: tokens.total_tokens,
                tools: &record.tools,
            },
            steps: &record.steps,
            marked_by: record.marked_by.as_deref(),
        }
    }
}

impl HistoryEntry for FinishedRequest {
    fn id(&self) -> Uuid {
        self.0.id
    }

    fn org(&self) -> &str {
        &self.0.org
    }

    fn started_at(&self) -> Timestamp {
        self.0.started_at
    }

    fn terms(&self, add: &mut dyn FnMut(Field, &str)) {
        let record = &self.0;
        let http_status = record.error.as_ref().map(|error| error.status.to_string());
        let single = [
            (Field::Status, Some(record.outcome.name())),
            (Field::Status, http_status.as_deref()),
            (Field::Gateway, record.gateway_id.as_deref()),
            (Field::Key, record.key_id.as_deref()),
            (Field::User, record.external_user_id.as_deref()),
        ];
        for (field, value) in single {
            value.inspect(|value| add(field, value));
        }
        // A call that was cut short is only in `steps`, and one that was refused is only in `tools`.
        let steps = record
            .steps
            .iter()
            .filter(|step| step.kind == StepKind::Tool);
        let entries = record.tools.iter().map(|tool| tool.name.as_str());
        for name in steps.map(|step| &*step.name).chain(entries) {
            add(Field::Tool, name);
        }
    }

    fn record(&self) -> String {
        serde_json::to_string(&RequestRecord::of(&self.0)).unwrap_or_else(|_| "null".into())
    }

    fn bodies(&self) -> Option<Vec<u8>> {
        let bodies = self.0.bodies.as_ref()?;
        let text = String::from_utf8_lossy;
        let kept = json!({
            "request": text(&bodies.request),
            "response": text(&bodies.response),
            "truncated": bodies.truncated,
        });
        Some(kept.to_string().into_bytes())
    }

    fn drop_bodies(&mut self) -> bool {
        let Some(bodies) = self.0.bodies.as_deref_mut() else {
            return false;
        };
        *bodies = Bodies {
            truncated: true,
            ..Bodies::default()
        };
        true
    }

    fn weight(&self) -> usize {
        let record = &self.0;
        let bodies = record.bodies.as_ref();
        let denials = record.steps.iter().flat_map(|step| &step.denied);
        size_of::<Record>()
            + denials.map(String::len).sum::<usize>()
            + 256 * (record.steps.len() + record.tools.len())
            + record.external_user_id.as_ref().map_or(0, String::len)
            + record.error.as_ref().map_or(0, |error| error.message.len())
            + bodies.map_or(0, |kept| kept.request.len() + kept.response.len())
    }
}
