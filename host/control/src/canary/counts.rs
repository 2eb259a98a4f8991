//! Counts the calls of both versions from requests' records, and adds them to the store's figures.

use std::collections::HashMap;

use jiff::Timestamp;
use parking_lot::Mutex;
use sandgate_gateway::request::canary::CanaryShare;
use sandgate_gateway::request::record::{Record, Step, StepKind, StepStatus};
use sandgate_store::Store;
use sandgate_store::canaries::{Counts, Sample, Stratum, Totals, Versions};
use tokio::sync::Notify;

/// Versions are compared only within one period, so that an outage weighs on both alike.
const PERIOD_SECONDS: i64 = 600;
/// A day of them.
const KEPT_PERIODS: i64 = 144;

/// What this node has counted and not yet stored.
#[derive(Default)]
pub struct CanaryCounts {
    /// By the canary's id.
    unstored: Mutex<HashMap<String, Counts>>,
    /// Held while counts are on their way to the store, so that a server that stops waits for them.
    storing: tokio::sync::Mutex<()>,
    added: Notify,
}

impl CanaryCounts {
    pub fn count(&self, record: &Record) {
        for share in &record.canaries {
            if let Some(counts) = counts_of(record, share) {
                self.add(share.id.clone(), counts);
            }
        }
    }

    fn add(&self, id: String, counts: Counts) {
        *self.unstored.lock().entry(id).or_default() += counts;
        self.added.notify_one();
    }

    /// Returns once there may be something to store.
    pub async fn wait(&self) {
        self.added.notified().await;
    }

    /// Gives the ids of the canaries whose figures have grown. What the store refuses is kept.
    pub async fn store(&self, store: &Store) -> Vec<String> {
        let _storing = self.storing.lock().await;
        let unstored = std::mem::take(&mut *self.unstored.lock());
        let first_period = period(Timestamp::now()) - KEPT_PERIODS;
        let mut stored = Vec::new();
        for (id, counts) in unstored {
            match store.add_canary_counts(&id, &counts, first_period).await {
                Ok(()) => stored.push(id),
                Err(error) => {
                    tracing::warn!(%error, "a canary's figures are not stored yet");
                    self.add(id, counts);
                }
            }
        }
        stored
    }
}

fn period(time: Timestamp) -> i64 {
    time.as_second() / PERIOD_SECONDS
}

/// None if the request did not call the plugin.
fn counts_of(record: &Record, share: &CanaryShare) -> Option<Counts> {
    let mut totals = Versions::<Totals>::default();
    for step in record.steps.iter().filter(|step| is_call(step)) {
        let Some(version) = step.plugin.as_ref().filter(|it| it.plugin == share.plugin) else {
            continue;
        };
        let sum = match version.digest == share.digest {
            true => &mut totals.new,
            false => &mut totals.old,
        };
        *sum += Totals {
            calls: 1,
            errors: i64::from(step.status == StepStatus::Error),
            micros: (step.duration_ms * 1000.0) as i64,
            fuel: step.fuel.unwrap_or(0) as i64,
        };
    }
    if totals == Versions::default() {
        return None;
    }
    // A model that tries again repeats a failure, so a request is only one piece of evidence.
    let [old, new] = [totals.old, totals.new].map(|it| Sample {
        requests: it.calls.min(1),
        failures: it.errors.min(1),
    });
    let stratum = Stratum {
        period: period(record.started_at),
        org: record.org.to_string(),
        percent: share.percent.into(),
    };
    let samples = [(stratum, Versions { old, new })].into();
    Some(Counts { totals, samples })
}

/// Whether the plugin got the step and ended it. A call that was held, or refused for its
/// arguments, says nothing of the plugin, and a failed listing counts only where it was begun.
fn is_call(step: &Step) -> bool {
    let has_run = match step.kind {
        StepKind::Listing => step.requests.is_some(),
        _ => step.fuel.is_some(),
    };
    has_run && step.status != StepStatus::Abandoned
}
