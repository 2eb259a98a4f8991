//! How an answer ends: why, at what cost, and with which tools run.

use bytes::Bytes;
use serde::Serialize;

use crate::json::{self, Object};
use crate::{Calls, Cost, Usage};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum ToolStatus {
    Success,
    Error,
}

/// One server-side tool call, as the caller is told of it.
#[derive(Clone, Debug, Serialize)]
pub struct ToolRun {
    pub name: String,
    pub latency_ms: f64,
    pub status: ToolStatus,
}

#[derive(Debug, Default)]
pub struct Ending {
    pub finish_reason: String,
    /// Calls for the client to run.
    pub calls: Calls,
    pub usage: Usage,
    /// None if nothing that was used has a price.
    pub cost: Option<Box<Cost>>,
    pub tools: Vec<ToolRun>,
    /// The time spent waiting for tools, in which concurrent calls count once.
    pub tools_ms: f64,
    /// The time of the model calls made for plugins, if there were any.
    pub auxiliary_ms: Option<f64>,
    /// The calls that wait for a decision, as a JSON array.
    pub approvals: Option<Bytes>,
}

impl Ending {
    /// Adds `approvals`, and `timings` and `inferada` with what an upstream put in them.
    pub(super) fn report_activity(&self, envelope: &mut Object) {
        if !self.tools.is_empty() {
            set_inside(envelope, "timings", "tools_ms", &self.tools_ms);
            set_inside(envelope, "inferada", "tools", &self.tools);
        }
        if let Some(time) = &self.auxiliary_ms {
            set_inside(envelope, "timings", "auxiliary_ms", time);
        }
        if let Some(approvals) = &self.approvals {
            envelope.set_raw("approvals", approvals.clone());
        }
    }

    pub(super) fn has_usage(&self) -> bool {
        self.usage.raw().is_some() || !self.tools.is_empty() || self.cost.is_some()
    }

    pub(super) fn report_usage(&self, envelope: &mut Object) {
        match self.usage.raw() {
            Some(usage) => envelope.set_raw("usage", with_cost_renamed(usage)),
            // Clients that check `usage` require its counts.
            None if self.has_usage() => envelope.set("usage", &self.usage.tokens()),
            None => {}
        }
        if !self.tools.is_empty() {
            set_inside(envelope, "usage", "tools", &self.tools);
        }
        if let Some(cost) = &self.cost {
            set_inside(envelope, "usage", "cost", cost);
        }
    }
}

/// An upstream's own `cost` may be in another currency, and leaves out tools and other models.
fn with_cost_renamed(usage: &Bytes) -> Bytes {
    let has_cost = usage.windows(6).any(|it| it == b"\"cost\"");
    let Some(Ok(mut fields)) = has_cost.then(|| Object::parse(usage)) else {
        return usage.clone();
    };
    if let Some(cost) = fields.take("cost") {
        fields.set_raw("upstream_cost", cost);
    }
    fields.to_bytes()
}

fn set_inside(envelope: &mut Object, outer: &str, inner: &str, value: &impl Serialize) {
    let mut object = envelope
        .take_object(outer)
        .ok()
        .flatten()
        .unwrap_or_default();
    object.set_raw(inner, json::encode(value));
    envelope.set_raw(outer, object.to_bytes());
}
