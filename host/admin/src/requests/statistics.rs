//! `GET /requests/statistics`: the history summed over equal intervals, for charts.

use jiff::{SignedDuration, Timestamp};
use sandgate_store::history::USUAL_MOST;
use schemars::JsonSchema;
use serde::Serialize;

use super::figures::{Figures, Record, Tally};
use super::filter::{START, Summing};
use super::groups::{Grouping, Groups};
use crate::table::{AdminCall, AdminError, Query, Result};

const MAX_READ_IF_EXACT: usize = 1_000_000;
/// Organisations share a sample, but each gets this much of it.
const MIN_READ_OF_AN_ORG: usize = 20;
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
    #[serde(flatten)]
    groups: Option<Groups>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(inline)]
struct Interval {
    start: String,
    #[serde(flatten)]
    figures: Figures,
}

pub(super) async fn show(call: AdminCall, Query(query): Query<Summing>) -> Result<Statistics> {
    let mut grouping = Grouping::of(&query, &call)?;
    let mut filter = query.filter(&call).await?;
    let tenants = match grouping.as_ref().is_some_and(Grouping::spans_orgs) {
        true => Vec::from_iter(call.app.snapshot.load().tenants().cloned()),
        false => vec![call.tenant()?],
    };
    if query.from.as_deref() == Some(START) {
        let mut starts = Vec::new();
        for tenant in &tenants {
            starts.extend(call.store().start_of_history(&tenant.stored.org.id).await?);
        }
        // With nothing before `to`, the usual period is as empty as any.
        let is_before_end = |start: &Timestamp| filter.to.is_none_or(|to| *start < to);
        filter.from = starts.into_iter().min().filter(is_before_end);
    }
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
    let most = match query.exact {
        Some(true) => MAX_READ_IF_EXACT,
        _ => USUAL_MOST,
    };
    let (most, mut sampled_one_in) = ((most / tenants.len().max(1)).max(MIN_READ_OF_AN_ORG), 1);
    let opens = grouping
        .as_ref()
        .is_some_and(Grouping::needs_private_values);
    let store = call.store();
    for tenant in &tenants {
        let org = &tenant.stored.org;
        let add = |text: &str, stride: usize| {
            let opened = opens.then(|| store.open_record(&org.id, text)).flatten();
            let text = opened.as_deref().unwrap_or(text);
            if let Ok(record) = serde_json::from_str::<Record>(text)
                && let Some(tally) = tallies.get_mut(place(record.created_at.as_second()))
            {
                let weight = stride as u64;
                tally.add(&record, record.usage, weight);
                total.add(&record, record.usage, weight);
                if let Some(grouping) = &mut grouping {
                    grouping.add(org, &record, weight);
                }
            }
        };
        let sampling = store.sample_requests(&org.id, &filter, most, add);
        sampled_one_in = (sampling.await? as u64).max(sampled_one_in);
    }
    let intervals = tallies.into_iter().zip(0..).map(|(tally, index)| Interval {
        start: Timestamp::from_second(start + index * seconds)
            .unwrap_or(from)
            .to_string(),
        figures: tally.figures(),
    });
    Ok(Statistics {
        interval_seconds: seconds,
        sampled_one_in,
        total: total.figures(),
        intervals: intervals.collect(),
        groups: grouping.map(|it| it.finish(&call)).transpose()?,
    })
}
