//! A request's record as OpenTelemetry spans in OTLP's JSON, by the GenAI conventions.
//! No text of a conversation is in them.

use sandgate_gateway::request::record::{Outcome, Record, Step, StepKind, StepStatus};
use serde_json::{Value, json};

const INTERNAL: u8 = 1;
const SERVER: u8 = 2;
const CLIENT: u8 = 3;
const STATUS_ERROR: u8 = 2;

/// The trace that a request belongs to.
pub struct Trace {
    id: u128,
    parent: Option<u64>,
    /// The caller's choice, if it made one.
    sampled: Option<bool>,
}

impl Trace {
    /// The caller's `traceparent`, or else a new trace with the request's own id.
    pub fn of(record: &Record) -> Self {
        let given = record.trace_parent.as_deref().and_then(Self::parse);
        given.unwrap_or(Self {
            id: record.id.as_u128(),
            parent: None,
            sampled: None,
        })
    }

    fn parse(header: &str) -> Option<Self> {
        let mut fields = header.trim().split('-');
        let mut hex = |digits: usize| {
            let field = fields.next().filter(|field| field.len() == digits)?;
            u128::from_str_radix(field, 16).ok()
        };
        let (version, id, parent, flags) = (hex(2)?, hex(32)?, hex(16)?, hex(2)?);
        (version != 0xff && id != 0 && parent != 0).then_some(Self {
            id,
            parent: Some(parent as u64),
            sampled: Some(flags & 1 == 1),
        })
    }

    pub fn is_sampled(&self, ratio: f64) -> bool {
        self.sampled.unwrap_or_else(|| fastrand::f64() < ratio)
    }

    /// One span for the request, and one for each step, under that of its parent or the request.
    pub fn spans(&self, record: &Record) -> Vec<Value> {
        let root = fastrand::u64(1..);
        let span = |id: u64, parent: Option<u64>, start_ms: f64, ms: f64, fields: SpanFields| {
            let at = |ms: f64| (record.started_at.as_nanosecond() + (ms * 1e6) as i128).to_string();
            let mut span = json!({
                "traceId": format!("{:032x}", self.id),
                "spanId": format!("{id:016x}"),
                "parentSpanId": parent.map_or(String::new(), |id| format!("{id:016x}")),
                "name": fields.name,
                "kind": fields.kind,
                "startTimeUnixNano": at(start_ms),
                "endTimeUnixNano": at(start_ms + ms),
                "attributes": attributes(fields.attributes),
            });
            if fields.failed {
                span["status"] = json!({ "code": STATUS_ERROR });
            }
            span
        };
        let ids: Vec<u64> = record.steps.iter().map(|_| fastrand::u64(1..)).collect();
        let steps = record.steps.iter().zip(&ids).map(|(it, &id)| {
            let parent = it.parent.and_then(|place| ids.get(place as usize));
            let (parent, fields) = (parent.copied().unwrap_or(root), step(it, record));
            span(id, Some(parent), it.start_ms, it.duration_ms, fields)
        });
        let whole = span(root, self.parent, 0.0, record.duration_ms, request(record));
        std::iter::once(whole).chain(steps).collect()
    }
}

struct SpanFields {
    name: String,
    kind: u8,
    /// An object. Its nulls are left out.
    attributes: Value,
    failed: bool,
}

fn request(record: &Record) -> SpanFields {
    let gateway = record.gateway_name.as_deref();
    let error = (record.error.as_ref()).map(|it| it.code.clone().unwrap_or(it.status.to_string()));
    let attributes = json!({
        "gen_ai.operation.name": "invoke_agent",
        "gen_ai.provider.name": "sandgate",
        "gen_ai.agent.id": record.gateway_id,
        "gen_ai.agent.name": gateway,
        "gen_ai.response.finish_reasons": record.finish_reason.as_ref().map(|it| [it]),
        "error.type": error,
        "sandgate.request.id": record.id,
        "sandgate.org": record.org,
        "sandgate.key.id": record.key_id,
        "sandgate.source": record.call_source,
        "sandgate.status": record.outcome,
        "sandgate.request.cost": record.cost().map(|it| it.to_f64()),
    });
    SpanFields {
        name: gateway.map_or("invoke_agent".to_owned(), |it| format!("invoke_agent {it}")),
        kind: SERVER,
        attributes,
        failed: record.outcome == Outcome::Error,
    }
}

fn step(step: &Step, record: &Record) -> SpanFields {
    let failed = step.status == StepStatus::Error;
    let (operation, kind, subject) = match step.kind {
        StepKind::Model if record.call_source == "EmbeddingsApi" => {
            ("embeddings", CLIENT, "gen_ai.request.model")
        }
        StepKind::Model | StepKind::Auxiliary => ("chat", CLIENT, "gen_ai.request.model"),
        StepKind::Tool => ("execute_tool", INTERNAL, "gen_ai.tool.name"),
        StepKind::Listing => ("list_tools", INTERNAL, "sandgate.plugin.id"),
        StepKind::Stage => ("stage", INTERNAL, "sandgate.plugin.id"),
        StepKind::Worker => ("worker", INTERNAL, "sandgate.plugin.id"),
    };
    let attributes = json!({
        "gen_ai.operation.name": subject.starts_with("gen_ai").then_some(operation),
        subject: step.name,
        "gen_ai.usage.input_tokens": step.tokens.map(|it| it.prompt_tokens),
        "gen_ai.usage.output_tokens": step.tokens.map(|it| it.completion_tokens),
        "error.type": failed.then_some("_OTHER"),
        "sandgate.kind": step.kind,
        "sandgate.hook": step.hook,
        "sandgate.status": step.status,
        "sandgate.fuel": step.fuel,
        "sandgate.cost": step.cost.as_ref().map(|it| it.to_f64()),
    });
    SpanFields {
        name: format!("{operation} {}", step.name),
        kind,
        attributes,
        failed,
    }
}

pub fn attributes(object: Value) -> Vec<Value> {
    fn typed(value: &Value) -> Value {
        match value {
            Value::Array(items) => {
                json!({"arrayValue": {"values": items.iter().map(typed).collect::<Vec<_>>()}})
            }
            Value::Number(number) if number.is_f64() => json!({ "doubleValue": number }),
            Value::Number(number) => {
                json!({"intValue": number.as_i64().unwrap_or(i64::MAX).to_string()})
            }
            text => json!({ "stringValue": text }),
        }
    }
    let fields = object.as_object().into_iter().flatten();
    (fields.filter(|(_, value)| !value.is_null()))
        .map(|(key, value)| json!({"key": key, "value": typed(value)}))
        .collect()
}
