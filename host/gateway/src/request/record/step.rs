//! The entries of a request's timeline.

use std::sync::Arc;

use sandgate_chat::{Cost, Tokens};
use sandgate_egress::{LoggedRequests, RequestLog, withheld};
use sandgate_sandbox::PluginVersion;
use schemars::JsonSchema;
use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum StepKind {
    Model,
    /// A model call made for a plugin.
    Auxiliary,
    Tool,
    Stage,
    Worker,
    /// A source was asked for its tools.
    Listing,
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
            Self::Listing => "listing",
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
    /// The place in `steps`, from 0, of the tool call that led to this step by calling another tool.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub parent: Option<u32>,
    pub status: StepStatus,
    /// Why it failed.
    #[serde(skip_serializing_if = "Option::is_none", serialize_with = "withheld")]
    pub error: Option<Box<str>>,
    #[serde(flatten)]
    pub plugin: Option<Arc<PluginVersion>>,
    #[serde(flatten)]
    #[schemars(with = "Option<LoggedRequests>")]
    pub requests: Option<Arc<RequestLog>>,
    /// A model's, with its port unless that is the usual one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub host: Option<Arc<str>>,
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
    /// What it cost. Absent unless its model or tool has a price.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<f64>")]
    pub cost: Option<Box<Cost>>,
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
