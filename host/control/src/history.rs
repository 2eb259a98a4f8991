//! How a request's record is stored and shown.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::Timestamp;
use sandgate_chat::{Cost, ToolRun, ToolStatus};
use sandgate_egress::{LoggedRequest, withheld};
use sandgate_gateway::request::record::{
    Bodies, Outcome, Record, Recorder, Step, StepKind, StepStatus,
};
use sandgate_store::history::{Field, HistoryEntry, Name, Writer};
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::{Value, json};
use uuid::Uuid;

use crate::canary::CanaryCounts;
use crate::telemetry::{Exporter, Metrics};

const MAX_TEXT_BYTES: usize = 2048;

/// Hands each finished request to the store, the metrics, the traces and the canaries' figures.
pub struct History {
    pub writer: Arc<Writer<FinishedRequest>>,
    pub metrics: Arc<Metrics>,
    pub traces: Arc<Exporter>,
    pub(crate) canaries: Arc<CanaryCounts>,
}

/// With its weight, bodies aside. That is taken once, as a listing may still add to its requests.
pub struct FinishedRequest(Record, usize);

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
        self.canaries.count(&record);
        let weight = weight_without_bodies(&record);
        self.writer.record(FinishedRequest(record, weight));
    }
}

fn weight_without_bodies(record: &Record) -> usize {
    let of_step = |step: &Step| {
        let requests = step.requests.as_ref().map_or(0, |log| {
            let texts = |it: &LoggedRequest| {
                it.host.len() + it.path.len() + it.error.as_ref().map_or(0, String::len)
            };
            let logged = log.read();
            let sizes = logged
                .requests
                .iter()
                .map(|it| 160 + texts(it) + 16 * it.secrets.len());
            sizes.sum::<usize>()
        });
        let denied: usize = step.denied.iter().map(String::len).sum();
        256 + requests + denied + step.error.as_deref().map_or(0, str::len)
    };
    let metadata = (record.metadata.iter()).map(|(name, value)| 64 + name.len() + value.len());
    size_of::<Record>()
        + record.steps.iter().map(of_step).sum::<usize>()
        + metadata.sum::<usize>()
        + 256 * record.tools.len()
        + record.external_user_id.as_ref().map_or(0, String::len)
        + record.error.as_ref().map_or(0, |error| error.message.len())
}

/// The term for two filters that one step must meet together: a host and its plugin, or a status
/// and its tool. Neither a host nor a status has a space.
pub fn pair(first: &str, second: &str) -> String {
    format!("{first} {second}")
}

/// A host is found with its port, and without.
pub fn without_port(host: &str) -> Option<&str> {
    let (name, port) = host.rsplit_once(':')?;
    port.parse::<u16>().is_ok().then_some(name)
}

fn add_host(add: &mut dyn FnMut(Field, &str), host: &str, plugin: Option<&str>) {
    for host in [Some(host), without_port(host)].into_iter().flatten() {
        add(Field::Host, host);
        if let Some(plugin) = plugin {
            add(Field::Host, &pair(host, plugin));
        }
    }
}

fn add_call(add: &mut dyn FnMut(Field, &str), tool: &str, status: StepStatus) {
    add(Field::Tool, tool);
    add(Field::ToolStatus, status.name());
    add(Field::ToolStatus, &pair(status.name(), tool));
}

fn add_step(add: &mut dyn FnMut(Field, &str), step: &Step) {
    let plugin = step.plugin.as_ref().map(|it| it.plugin.as_str());
    if let Some(plugin) = plugin {
        add(Field::Plugin, plugin);
    }
    if let Some(host) = &step.host {
        add_host(add, host, None);
    }
    if let Some(log) = &step.requests {
        for request in &log.read().requests {
            add_host(add, &request.host, plugin);
        }
    }
    match (step.kind, step.status) {
        (StepKind::Tool, status) => add_call(add, &step.name, status),
        (StepKind::Listing, StepStatus::Error) => add(Field::ToolStatus, step.status.name()),
        _ => {}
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
    /// The key's name at the time. Absent for the operator's key.
    #[serde(skip_serializing_if = "Option::is_none")]
    key_name: Option<&'a str>,
    external_user_id: Option<&'a str>,
    /// The caller's and the gateway's, with credentials masked. Absent if there is none.
    #[serde(skip_serializing_if = "Option::is_none", serialize_with = "withheld")]
    metadata: Option<&'a BTreeMap<String, String>>,
    call_source: &'a str,
    streamed: bool,
    finish_reason: Option<&'a str>,
    duration_ms: f64,
    /// The time spent on tools, counting calls that ran side by side once.
    tools_ms: f64,
    /// Summed over every plugin call.
    fuel: u64,
    usage: RequestUsage<'a>,
    /// Each model call, tool, stage, worker and listing of tools, in the order in which they began.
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
    /// Of its model calls and tool calls. Absent if none has a price.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<f64>")]
    cost: Option<Cost>,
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
            key_name: record.key_name.as_deref(),
            external_user_id: record.external_user_id.as_deref(),
            metadata: Some(&record.metadata).filter(|it| !it.is_empty()),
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
                cost: record.cost(),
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
        for step in &record.steps {
            add_step(add, step);
        }
        // A call that a worker answered has no step, and a stage may have changed a call's outcome.
        for tool in &record.tools {
            let status = match tool.status {
                ToolStatus::Success => StepStatus::Success,
                ToolStatus::Error => StepStatus::Error,
            };
            add_call(add, &tool.name, status);
        }
    }

    fn names(&self) -> [Option<Name<'_>>; 2] {
        let record = &self.0;
        [
            (Field::Gateway, &record.gateway_id, &record.gateway_name),
            (Field::Key, &record.key_id, &record.key_name),
        ]
        .map(|(field, id, name)| {
            let (id, name) = (id.as_deref()?, name.as_deref()?);
            Some(Name { field, name, id })
        })
    }

    fn record(&self) -> String {
        let mut text = Vec::with_capacity(512 + 256 * self.0.steps.len());
        let written = serde_json::to_writer(&mut text, &RequestRecord::of(&self.0));
        (written.ok().and_then(|()| String::from_utf8(text).ok())).unwrap_or_else(|| "null".into())
    }

    /// An error may quote what its step was given, and a path may be a tool's argument.
    fn private_values(&self) -> Vec<(String, Value)> {
        let mut values = Vec::new();
        if !self.0.metadata.is_empty() {
            values.push(("/metadata".to_owned(), json!(self.0.metadata)));
        }
        for (index, step) in self.0.steps.iter().enumerate() {
            if let Some(error) = &step.error {
                values.push((format!("/steps/{index}/error"), json!(error)));
            }
            let Some(log) = &step.requests else { continue };
            for (number, request) in log.read().requests.iter().enumerate() {
                let place = |field| format!("/steps/{index}/requests/{number}/{field}");
                values.push((place("path"), json!(request.path)));
                values.extend(request.error.iter().map(|it| (place("error"), json!(it))));
            }
        }
        values
    }

    fn bodies(&self) -> Option<Vec<u8>> {
        let bodies = self.0.bodies.as_ref()?;
        let text = String::from_utf8_lossy;
        let kept = json!({
            "request": text(&bodies.request),
            "response": text(&bodies.response),
            "calls": bodies.calls,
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
        let of_bodies = |kept: &Bodies| {
            kept.request.len() + kept.response.len() + kept.call_bytes + 64 * kept.calls.len()
        };
        self.1 + self.0.bodies.as_deref().map_or(0, of_bodies)
    }
}
