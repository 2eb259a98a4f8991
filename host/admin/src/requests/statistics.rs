//! `GET /requests/statistics`: the history summed over equal intervals, for charts.

use jiff::{SignedDuration, Timestamp};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Search, catch_up};
use crate::table::{AdminCall, AdminError, Query, Result};

const MAX_READ: usize = 50_000;
const MAX_INTERVALS: i64 = 90;
const DAY: i64 = 86_400;
const INTERVALS: [i64; 7] = [60, 300, 1800, 3600, 3 * 3600, 12 * 3600, DAY];

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "RequestStatistics")]
pub struct Statistics {
    interval_seconds: i64,
    /// 1 when every request was read. Otherwise one in this many was, and the figures are estimates.
    sampled_one_in: u64,
    total: Figures,
    /// Oldest first, empty ones included.
    intervals: Vec<Interval>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(inline)]
struct Interval {
    start: String,
    #[serde(flatten)]
    figures: Figures,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "RequestFigures")]
struct Figures {
    requests: u64,
    errors: u64,
    prompt_tokens: u64,
    completion_tokens: u64,
    /// The median duration. Null with no requests.
    p50_ms: Option<f64>,
    p95_ms: Option<f64>,
}

/// As much of a stored record as the figures need.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Record<'a> {
    created_at: Timestamp,
    status: &'a str,
    duration_ms: f64,
    usage: Usage,
}

#[derive(Deserialize)]
struct Usage {
    prompt_tokens: u64,
    completion_tokens: u64,
}

#[derive(Clone, Default)]
struct Tally {
    errors: u64,
    prompt_tokens: u64,
    completion_tokens: u64,
    durations: Vec<f64>,
}

impl Tally {
    fn add(&mut self, record: &Record) {
        let usage = &record.usage;
        self.errors += u64::from(record.status == "error");
        self.prompt_tokens = self.prompt_tokens.saturating_add(usage.prompt_tokens);
        self.completion_tokens = self
            .completion_tokens
            .saturating_add(usage.completion_tokens);
        self.durations.push(record.duration_ms);
    }

    fn figures(mut self, weight: u64) -> Figures {
        self.durations.sort_by(f64::total_cmp);
        let count = self.durations.len();
        let percentile = |percent: usize| {
            let rank = (count * percent).div_ceil(100);
            self.durations.get(rank.checked_sub(1)?).copied()
        };
        Figures {
            requests: count as u64 * weight,
            errors: self.errors * weight,
            prompt_tokens: self.prompt_tokens.saturating_mul(weight),
            completion_tokens: self.completion_tokens.saturating_mul(weight),
            p50_ms: percentile(50),
            p95_ms: percentile(95),
        }
    }
}

pub(super) async fn show(call: AdminCall, Query(search): Query<Search>) -> Result<Statistics> {
    let mut filter = search.filter(&call)?;
    let soon = Timestamp::now() + SignedDuration::from_millis(1);
    let to = *filter.to.get_or_insert(soon);
    let day_before = to.checked_sub(SignedDuration::from_secs(DAY));
    let from = *filter
        .from
        .get_or_insert(day_before.unwrap_or(Timestamp::MIN));
    if from >= to {
        return Err(AdminError::invalid(
            "from",
            "must be before `to`, which is now by default",
        ));
    }
    let (first, last) = (
        from.as_second(),
        (to - SignedDuration::from_nanos(1)).as_second(),
    );
    let least = (last - first) / MAX_INTERVALS + 1;
    let round = INTERVALS.into_iter().find(|seconds| *seconds >= least);
    let seconds = round.unwrap_or((least / DAY + 1) * DAY);
    let start = first - first.rem_euclid(seconds);
    let place = |second: i64| ((second - start) / seconds) as usize;

    let (mut total, mut tallies) = (Tally::default(), vec![Tally::default(); place(last) + 1]);
    let add = |text: &str| {
        if let Ok(record) = serde_json::from_str::<Record>(text)
            && let Some(tally) = tallies.get_mut(place(record.created_at.as_second()))
        {
            tally.add(&record);
            total.add(&record);
        }
    };
    catch_up(&call).await;
    let store = call.store();
    let sampling = store.sample_requests(&call.org, &filter, MAX_READ, add);
    let weight = sampling.await? as u64;
    let intervals = tallies.into_iter().zip(0..).map(|(tally, index)| Interval {
        start: Timestamp::from_second(start + index * seconds)
            .unwrap_or(from)
            .to_string(),
        figures: tally.figures(weight),
    });
    Ok(Statistics {
        interval_seconds: seconds,
        sampled_one_in: weight,
        total: total.figures(weight),
        intervals: intervals.collect(),
    })
}
