//! What happened in one request, for the history.

use std::borrow::Cow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use jiff::Timestamp;
use parking_lot::{Mutex, MutexGuard};
use sandgate_chat::{ApiError, BYTES_PER_TOKEN, Tokens, ToolRun, TurnReader, Usage};
use sandgate_retrieval::TokenMeter;
use sandgate_sandbox::Report;
use schemars::JsonSchema;
use serde::Serialize;
use uuid::Uuid;

use crate::request::activity::Activity;
use crate::request::meter::{Meter, Payer};
use crate::request::principal::{Identity, Principal};

/// For each of a request and its reply.
const MAX_KEPT_BYTES: usize = 1 << 20;

/// An answer is charged at this rate while it streams. It is low, as nothing is ever refunded.
const STREAMING_BYTES_PER_TOKEN: usize = 8;

/// Takes each finished record. It is called on the request's own task, so it must not wait.
pub trait Recorder: Send + Sync {
    fn record(&self, record: Record);
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    Success,
    Error,
    /// The client left first.
    #[default]
    Abandoned,
}

impl Outcome {
    pub fn name(self) -> &'static str {
        match self {
            Self::Success => "success",
            Self::Error => "error",
            Self::Abandoned => "abandoned",
        }
    }
}

#[derive(Debug, Default)]
pub struct Record {
    pub id: Uuid,
    pub org: Arc<str>,
    pub key_id: Option<Arc<str>>,
    pub call_source: &'static str,
    pub started_at: Timestamp,
    pub gateway_id: Option<Arc<str>>,
    pub gateway_name: Option<Arc<str>>,
    pub external_user_id: Option<String>,
    pub streamed: bool,
    pub outcome: Outcome,
    pub error: Option<ApiError>,
    pub finish_reason: Option<String>,
    pub duration_ms: f64,
    pub tools_ms: f64,
    /// Summed over every model call, auxiliary ones too.
    pub usage: Usage,
    pub tools: Vec<ToolRun>,
    /// Whether a tool was started, so that repeating the request could repeat a side effect.
    pub started_tool: bool,
    pub steps: Vec<Step>,
    /// What first brought outside text into the conversation.
    pub marked_by: Option<Cow<'static, str>>,
    pub bodies: Option<Box<Bodies>>,
    /// The caller's `traceparent` header.
    pub trace_parent: Option<Arc<str>>,
}

impl Record {
    /// Summed over every plugin call.
    pub fn fuel(&self) -> u64 {
        (self.steps.iter().filter_map(|step| step.fuel)).fold(0, u64::saturating_add)
    }

    /// The summed time of the model calls made for plugins, if there were any.
    pub fn auxiliary_ms(&self) -> Option<f64> {
        let calls = (self.steps.iter()).filter(|step| step.kind == StepKind::Auxiliary);
        let total = calls.map(|call| call.duration_ms).reduce(|a, b| a + b)?;
        Some((total * 1000.0).round() / 1000.0)
    }
}

/// What the caller sent and got, where the gateway keeps that.
#[derive(Debug, Default)]
pub struct Bodies {
    pub request: Vec<u8>,
    pub response: Vec<u8>,
    pub truncated: bool,
}

/// Appends what fits, and says whether anything did not.
fn keep(kept: &mut Vec<u8>, bytes: &[u8]) -> bool {
    let room = MAX_KEPT_BYTES.saturating_sub(kept.len());
    kept.extend_from_slice(bytes.get(..room).unwrap_or(bytes));
    bytes.len() > room
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum StepKind {
    Model,
    /// A model call made for a plugin.
    Auxiliary,
    Tool,
    Stage,
    Worker,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum StepStatus {
    Success,
    /// A stage or worker changed the request.
    Changed,
    /// A stage or worker stopped the request, or a call.
    Stopped,
    /// A tool call was held, and did not run.
    Held,
    Error,
    Abandoned,
}

impl StepKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Model => "model",
            Self::Auxiliary => "auxiliary",
            Self::Tool => "tool",
            Self::Stage => "stage",
            Self::Worker => "worker",
        }
    }
}

impl StepStatus {
    pub fn name(self) -> &'static str {
        match self {
            Self::Success => "success",
            Self::Changed => "changed",
            Self::Stopped => "stopped",
            Self::Held => "held",
            Self::Error => "error",
            Self::Abandoned => "abandoned",
        }
    }
}

/// One entry in a request's timeline.
#[derive(Clone, Debug, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Step {
    pub kind: StepKind,
    pub name: Arc<str>,
    /// The stage's hook, or the worker's event.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hook: Option<&'static str>,
    pub status: StepStatus,
    pub start_ms: f64,
    pub duration_ms: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fuel: Option<u64>,
    /// The stage did not run: the host repeated what it did for an earlier request.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub replayed: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<std::collections::BTreeMap<String, u64>>")]
    pub tokens: Option<Tokens>,
    /// What the sandbox refused.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub denied: Vec<String>,
    /// What a model call counted for, judged by its size, where its usage was missing or cut short.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub estimated_tokens: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub held: Option<Box<HeldCall>>,
}

/// Why a call was held. Its arguments are only in the approval, which is sealed.
#[derive(Clone, Debug, Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct HeldCall {
    pub rule: String,
    pub reason: String,
    /// Null where nobody is asked.
    pub approval_id: Option<String>,
}

/// Why a request was turned away, and where the history has it.
#[derive(Debug)]
pub struct Refusal {
    pub error: ApiError,
    pub record_id: Option<Uuid>,
}

impl Refusal {
    pub fn unrecorded(error: ApiError) -> Box<Self> {
        let record_id = None;
        Box::new(Self { error, record_id })
    }
}

/// Fills in a request's record, and hands it over however the request ends.
pub struct Tracker {
    started: Instant,
    record: Mutex<Record>,
    recorder: Option<Arc<dyn Recorder>>,
    principal: Principal,
    /// Whether it counts among the principal's open requests.
    is_counted: bool,
    replied: AtomicBool,
    /// How a plugin's latest call to the gateway's own model ended: its finish reason, or its error.
    pub(crate) own_model_ending: Mutex<Option<Result<String, ApiError>>>,
    pub(crate) activity: OnceLock<Arc<Activity>>,
}

impl Tracker {
    /// Starts a request, or refuses it if the principal has reached a limit. Either way, its record
    /// goes to `recorder`.
    pub fn start(
        principal: Principal,
        call_source: &'static str,
        recorder: Option<Arc<dyn Recorder>>,
    ) -> Result<Arc<Self>, Box<Refusal>> {
        let (identity, payer) = (principal.identity(), principal.meter().payer());
        let counted = payer.map_or(Ok(()), Payer::begin_request);
        let record = Record {
            id: Uuid::now_v7(),
            org: identity.org.clone(),
            key_id: identity.key_id.clone(),
            call_source,
            started_at: Timestamp::now(),
            external_user_id: identity.pinned_user.clone(),
            trace_parent: principal.trace_parent(),
            ..Record::default()
        };
        let tracker = Self {
            started: Instant::now(),
            record: Mutex::new(record),
            recorder,
            principal,
            is_counted: counted.is_ok(),
            own_model_ending: Mutex::default(),
            activity: OnceLock::new(),
            replied: AtomicBool::new(false),
        };
        match counted {
            Ok(()) => Ok(Arc::new(tracker)),
            Err(error) => Err(tracker.refuse(error)),
        }
    }

    /// Records and returns the end user: the pinned one, or else the one that the request claims.
    pub fn settle_user(&self, claimed: Option<String>) -> Option<String> {
        let mut record = self.record();
        if self.principal.identity().pinned_user.is_none() {
            record.external_user_id = claimed;
        }
        record.external_user_id.clone()
    }

    /// None for a request that is left out of the history.
    pub fn record_id(&self) -> Option<Uuid> {
        self.recorder.as_ref().map(|_| self.record().id)
    }

    pub fn record(&self) -> MutexGuard<'_, Record> {
        self.record.lock()
    }

    pub(crate) fn identity(&self) -> &Identity {
        self.principal.identity()
    }

    pub fn meter(&self) -> &Meter {
        self.principal.meter()
    }

    /// Whether the caller has had bytes, and so a status.
    pub(crate) fn has_replied(&self) -> bool {
        self.replied.load(Ordering::Relaxed)
    }

    pub(crate) fn note_reply(&self) {
        self.replied.store(true, Ordering::Relaxed);
    }

    /// Starts collecting events of its model calls and tool calls, for an admin who watches them.
    pub fn watch(&self) -> Arc<Activity> {
        self.activity.get_or_init(Arc::default).clone()
    }

    /// Keeps the request's body, and from now on the reply's.
    pub fn keep_bodies(&self, request: &[u8]) {
        if self.recorder.is_none() {
            return;
        }
        let mut bodies = Box::<Bodies>::default();
        bodies.truncated = keep(&mut bodies.request, request);
        self.record().bodies = Some(bodies);
    }

    pub fn keep_reply(&self, piece: &[u8]) {
        if let Some(bodies) = &mut self.record().bodies {
            bodies.truncated |= keep(&mut bodies.response, piece);
        }
    }

    pub fn fail(&self, error: &ApiError) {
        let mut record = self.record();
        // Logged once, though a failure before the first bytes is reported by the run and its route.
        if (error.status >= 500 || error.cause.is_some()) && record.error.is_none() {
            tracing::warn!(id = %record.id, status = error.status, cause = ?error.full_message(), "a request failed");
        }
        record.outcome = Outcome::Error;
        record.error = Some(error.clone().in_full());
    }

    /// Fails the request, and gives what to tell its caller.
    pub fn refuse(&self, error: ApiError) -> Box<Refusal> {
        self.fail(&error);
        let record_id = self.record_id();
        Box::new(Refusal { error, record_id })
    }

    pub(crate) fn step(
        self: &Arc<Self>,
        kind: StepKind,
        name: &Arc<str>,
        hook: Option<&'static str>,
    ) -> OpenStep {
        let started = Instant::now();
        let mut record = self.record();
        record.steps.push(Step {
            kind,
            name: name.clone(),
            hook,
            status: StepStatus::Abandoned,
            start_ms: milliseconds(started - self.started),
            duration_ms: 0.0,
            fuel: None,
            replayed: false,
            tokens: None,
            denied: Vec::new(),
            estimated_tokens: None,
            held: None,
        });
        OpenStep {
            tracker: self.clone(),
            index: record.steps.len() - 1,
            started: Some(started),
            tokens: TokenCount::default(),
        }
    }
}

impl Drop for Tracker {
    fn drop(&mut self) {
        if let Some(recorder) = &self.recorder {
            let mut record = std::mem::take(self.record.get_mut());
            record.duration_ms = milliseconds(self.started.elapsed());
            recorder.record(record);
        }
        if let Some(payer) = self.meter().payer().filter(|_| self.is_counted) {
            payer.end_request();
        }
    }
}

/// A step under way. It stays abandoned unless it is ended.
pub(crate) struct OpenStep {
    tracker: Arc<Tracker>,
    index: usize,
    started: Option<Instant>,
    tokens: TokenCount,
}

/// What is known of a model call's tokens.
#[derive(Default)]
struct TokenCount {
    input_bytes: usize,
    output_bytes: usize,
    /// The prompt's tokens, if the model has reported them before its end.
    prompt: u64,
    reported: u64,
    charged: u64,
}

impl OpenStep {
    /// Starts the clock again, for a step that runs in pieces.
    pub fn resume(&mut self) {
        self.started = Some(Instant::now());
    }

    pub fn end(&mut self, status: StepStatus) {
        let elapsed = self
            .started
            .take()
            .map_or(Duration::ZERO, |started| started.elapsed());
        let count = &self.tokens;
        let is_reported = status == StepStatus::Success && count.reported > 0;
        let input_bytes = if count.prompt > 0 {
            0
        } else {
            count.input_bytes
        };
        let estimate = ((input_bytes + count.output_bytes) / BYTES_PER_TOKEN) as u64;
        let estimate = estimate.saturating_add(count.prompt);
        let estimate = Some(estimate).filter(|&it| !is_reported && it > count.reported);
        self.charge_up_to(estimate.unwrap_or(count.reported));
        self.edit(|step| {
            step.status = status;
            step.estimated_tokens = estimate;
            step.duration_ms += milliseconds(elapsed);
        });
    }

    pub fn end_held(&mut self, held: HeldCall) {
        self.edit(|step| step.held = Some(Box::new(held)));
        self.end(StepStatus::Held);
    }

    pub fn add_report(&self, report: Report) {
        self.edit(|step| {
            *step.fuel.get_or_insert(0) += report.fuel;
            step.replayed = report.replayed;
            if step.denied.is_empty() {
                step.denied = report.denied;
            }
        });
    }

    /// The size of the text that a model is sent.
    pub fn set_input_bytes(&mut self, bytes: usize) {
        self.tokens.input_bytes = bytes;
    }

    /// Charges for what the model has written so far, and for the prompt if it has reported that.
    pub fn set_progress(&mut self, reader: &TurnReader) {
        let count = &mut self.tokens;
        count.output_bytes = reader.output_bytes();
        count.prompt = reader.turn.usage.tokens().prompt_tokens;
        let written = (count.output_bytes / STREAMING_BYTES_PER_TOKEN) as u64;
        self.charge_up_to(self.tokens.prompt.saturating_add(written));
    }

    /// Ends a call that the model's server did not take, and so does not bill.
    pub fn end_refused(&mut self) {
        self.tokens.input_bytes = 0;
        self.end(StepStatus::Error);
    }

    pub fn add_usage(&mut self, usage: &Usage) {
        let tokens = usage.tokens();
        let sum = tokens
            .prompt_tokens
            .saturating_add(tokens.completion_tokens);
        self.tokens.reported = sum.max(tokens.total_tokens);
        self.tracker.record().usage.add(usage);
        self.edit(|step| step.tokens = usage.raw().map(|_| tokens));
    }

    fn charge_up_to(&mut self, tokens: u64) {
        let more = tokens.saturating_sub(self.tokens.charged);
        self.tokens.charged += more;
        self.tracker.meter().charge_tokens(more);
    }

    fn edit(&self, change: impl FnOnce(&mut Step)) {
        if let Some(step) = self.tracker.record().steps.get_mut(self.index) {
            change(step);
        }
    }
}

impl Drop for OpenStep {
    fn drop(&mut self) {
        if self.started.is_some() {
            self.end(StepStatus::Abandoned);
        }
    }
}

pub(crate) fn milliseconds(duration: Duration) -> f64 {
    duration.as_nanos().div_ceil(1000) as f64 / 1000.0
}
