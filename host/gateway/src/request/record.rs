//! What happened in one request, for the history.

mod bill;
mod bodies;
mod budgets;
mod open_step;
mod step;

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use jiff::Timestamp;
use parking_lot::{Mutex, MutexGuard};
use sandgate_chat::{ApiError, Cost, ToolRun, Usage};
use sandgate_egress::{MASK, names_credential};
use schemars::JsonSchema;
use serde::Serialize;
use uuid::Uuid;

use self::bodies::keep;
pub use self::bodies::{Bodies, KeptCall};
pub(crate) use self::open_step::OpenStep;
pub use self::step::{HeldCall, Step, StepKind, StepStatus};
use crate::request::activity::Activity;
use crate::request::canary::CanaryShare;
use crate::request::cutoff;
use crate::request::memory::Lease;
use crate::request::meter::{Meter, Payer};
use crate::request::principal::{Identity, Principal};

const MAX_METADATA_ENTRIES: usize = 32;
const MAX_METADATA_BYTES: usize = 512;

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
    pub key_name: Option<Arc<str>>,
    pub call_source: &'static str,
    pub started_at: Timestamp,
    pub gateway_id: Option<Arc<str>>,
    pub gateway_name: Option<Arc<str>>,
    pub external_user_id: Option<String>,
    pub metadata: BTreeMap<String, String>,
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
    /// Those of its gateway, whichever version it got.
    pub canaries: Vec<Arc<CanaryShare>>,
    /// What first brought outside text into the conversation.
    pub marked_by: Option<Cow<'static, str>>,
    pub bodies: Option<Box<Bodies>>,
    /// The caller's `traceparent` header.
    pub trace_parent: Option<Arc<str>>,
}

impl Record {
    /// Admins read the history, so a credential is masked.
    pub(crate) fn keep_metadata(
        &mut self,
        metadata: &BTreeMap<String, String>,
        is_credential: impl Fn(&str) -> bool,
    ) {
        let cut = |text: &str| text[..text.floor_char_boundary(MAX_METADATA_BYTES)].to_owned();
        for (name, value) in metadata.iter().take(MAX_METADATA_ENTRIES) {
            let is_hidden = names_credential(name) || is_credential(name);
            let value = if is_hidden { MASK } else { value.as_str() };
            self.metadata.insert(cut(name), cut(value));
        }
    }

    /// Summed over every plugin call.
    pub fn fuel(&self) -> u64 {
        (self.steps.iter().filter_map(|step| step.fuel)).fold(0, u64::saturating_add)
    }

    /// Summed over every step. None if no step has a price.
    pub fn cost(&self) -> Option<Cost> {
        let costs = self.steps.iter().filter_map(|step| step.cost.as_deref());
        costs.copied().reduce(Cost::plus)
    }

    /// The summed time of the model calls made for plugins, if there were any.
    pub fn auxiliary_ms(&self) -> Option<f64> {
        let calls = (self.steps.iter()).filter(|step| step.kind == StepKind::Auxiliary);
        let total = calls.map(|call| call.duration_ms).reduce(|a, b| a + b)?;
        Some((total * 1000.0).round() / 1000.0)
    }
}

/// Why a request was turned away, and where the history has it.
pub struct Refusal {
    pub error: ApiError,
    pub record_id: Option<Uuid>,
    /// For a request that met a limit before it was read. Its record stays open while this is held.
    pub unread: Option<Arc<Tracker>>,
}

impl fmt::Debug for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Refusal({:?})", self.error)
    }
}

impl Refusal {
    pub fn unrecorded(error: ApiError) -> Box<Self> {
        Box::new(Self {
            error,
            record_id: None,
            unread: None,
        })
    }
}

/// Fills in a request's record, and hands it over however the request ends.
pub struct Tracker {
    started: Instant,
    record: Mutex<Record>,
    recorder: Option<Arc<dyn Recorder>>,
    /// It covers the request's body and what is loaded for it, with their copies.
    pub memory: Lease,
    principal: Principal,
    /// Whether it counts among the principal's open requests.
    is_counted: bool,
    replied: AtomicBool,
    /// How a plugin's latest call to the gateway's own model ended: its finish reason, or its error.
    pub(crate) own_model_ending: Mutex<Option<Result<String, ApiError>>>,
    pub(crate) activity: OnceLock<Arc<Activity>>,
    /// Why a budget first refused one of its calls.
    over_budget: OnceLock<Box<ApiError>>,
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
            key_name: identity.key_name.clone(),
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
            memory: Lease::new(identity.org.clone()),
            principal,
            is_counted: counted.is_ok(),
            own_model_ending: Mutex::default(),
            activity: OnceLock::new(),
            over_budget: OnceLock::new(),
            replied: AtomicBool::new(false),
        };
        match counted {
            Ok(()) => Ok(Arc::new(tracker)),
            Err(error) => {
                let mut refusal = tracker.refuse(error);
                refusal.unread = refusal.record_id.map(|_| Arc::new(tracker));
                Err(refusal)
            }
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

    pub(crate) fn principal(&self) -> &Principal {
        &self.principal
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
        Box::new(Refusal {
            error,
            record_id,
            unread: None,
        })
    }
}

impl Drop for Tracker {
    fn drop(&mut self) {
        if let Some(recorder) = &self.recorder {
            let mut record = std::mem::take(self.record.get_mut());
            if record.outcome == Outcome::Abandoned && cutoff::has_come() {
                (record.outcome, record.error) = (Outcome::Error, Some(cutoff::error()));
            }
            record.duration_ms = milliseconds(self.started.elapsed());
            recorder.record(record);
        }
        if let Some(payer) = self.meter().payer().filter(|_| self.is_counted) {
            payer.end_request();
        }
    }
}

pub(crate) fn milliseconds(duration: Duration) -> f64 {
    duration.as_nanos().div_ceil(1000) as f64 / 1000.0
}
