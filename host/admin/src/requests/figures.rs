//! Sums of requests.

use jiff::Timestamp;
use sandgate_chat::Cost;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "RequestFigures")]
pub(super) struct Figures {
    requests: u64,
    errors: u64,
    prompt_tokens: u64,
    completion_tokens: u64,
    /// Absent if nothing in them has a price. In a group by model or tool, that of its own calls.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<f64>")]
    cost: Option<Cost>,
    /// The median duration. Null with no requests.
    p50_ms: Option<f64>,
    p95_ms: Option<f64>,
}

/// As much of a stored record as the figures and the groups need.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Record<'a> {
    pub created_at: Timestamp,
    status: &'a str,
    duration_ms: f64,
    pub usage: Tokens,
    pub gateway_id: Option<String>,
    pub gateway_name: Option<String>,
    pub key_id: Option<String>,
    pub key_name: Option<String>,
    pub external_user_id: Option<String>,
    #[serde(borrow)]
    pub metadata: Option<&'a RawValue>,
    #[serde(borrow)]
    pub steps: Option<&'a RawValue>,
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(default)]
pub(super) struct Tokens {
    prompt_tokens: u64,
    completion_tokens: u64,
    pub cost: Option<Cost>,
}

impl Tokens {
    pub fn add(&mut self, more: Self, times: u64) {
        add_times(&mut self.prompt_tokens, more.prompt_tokens, times);
        add_times(&mut self.completion_tokens, more.completion_tokens, times);
        if let Some(cost) = more.cost {
            self.cost = Some(cost.times(times).plus(self.cost.unwrap_or_default()));
        }
    }
}

pub(super) fn add_times(sum: &mut u64, more: u64, times: u64) {
    *sum = sum.saturating_add(more.saturating_mul(times));
}

#[derive(Clone, Default)]
pub(super) struct Tally {
    pub requests: u64,
    errors: u64,
    tokens: Tokens,
    /// Each with the number of requests that it stands for.
    durations: Vec<(f64, u64)>,
}

impl Tally {
    /// `weight` is the number of requests that the record stands for in a sample.
    pub fn add(&mut self, record: &Record, tokens: Tokens, weight: u64) {
        self.requests += weight;
        self.errors += weight * u64::from(record.status == "error");
        self.tokens.add(tokens, weight);
        self.durations.push((record.duration_ms, weight));
    }

    pub fn figures(mut self) -> Figures {
        self.durations.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let percentile = |percent: u64| {
            let (rank, mut passed) = ((self.requests * percent).div_ceil(100), 0);
            let found = self.durations.iter().find(|(_, weight)| {
                passed += *weight;
                passed >= rank
            });
            found.map(|(duration, _)| *duration)
        };
        Figures {
            requests: self.requests,
            errors: self.errors,
            prompt_tokens: self.tokens.prompt_tokens,
            completion_tokens: self.tokens.completion_tokens,
            cost: self.tokens.cost,
            p50_ms: percentile(50),
            p95_ms: percentile(95),
        }
    }
}
