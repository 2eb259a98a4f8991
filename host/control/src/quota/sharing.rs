//! Limits across nodes. A request is judged from memory; several times a second, a node adds what
//! it has admitted to the sums in the database, and replaces its own counts with those sums.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use sandgate_store::Result;
use sandgate_store::nodes::{OPEN_REQUESTS_TIME, Rate, Report, Usage};

use super::rates::{Amounts, Rates};
use super::{Counters, Limits, Quotas, Subject};

pub const EXCHANGE_INTERVAL: Duration = Duration::from_millis(100);
/// Open requests are reported this often, so that they are not taken for a dead node's.
const HEARTBEAT: Duration = Duration::from_secs(1);

/// This node's usage that is not yet reported, and the other nodes' open requests.
#[derive(Default)]
pub struct SharedUsage {
    unreported: HashMap<Arc<str>, (Limits, Amounts)>,
    open_here: HashMap<Arc<str>, u64>,
    has_open_changed: bool,
    open_elsewhere: HashMap<String, u64>,
    heard_at: Option<Instant>,
    /// The names of the rates that are still to be deleted from the database.
    ended: HashSet<String>,
}

#[derive(Default)]
pub struct ExchangeState {
    reports: i64,
    reported_at: Option<Instant>,
    /// A report that may not have arrived. It is sent again as it is.
    unconfirmed: Option<Report>,
    revision: i64,
}

impl SharedUsage {
    pub fn open_elsewhere(&self, subject: &Subject, now: Instant) -> u64 {
        let is_fresh = (self.heard_at).is_some_and(|at| now < at + OPEN_REQUESTS_TIME);
        let open = self.open_elsewhere.get(&*subject.id).filter(|_| is_fresh);
        open.copied().unwrap_or(0)
    }

    pub fn begin(&mut self, subject: &Subject) {
        self.note(subject, [1.0, 0.0, 0.0]);
        if subject.limits.concurrent_requests.is_some() {
            *self.open_here.entry(subject.id.clone()).or_default() += 1;
            self.has_open_changed = true;
        }
    }

    pub fn spend(&mut self, subject: &Subject, tokens: u64, fuel: u64) {
        self.note(subject, [0.0, tokens as f64, fuel as f64]);
    }

    pub fn end(&mut self, subject: &Subject) {
        if subject.limits.concurrent_requests.is_some()
            && let Some(open) = self.open_here.get_mut(&subject.id)
        {
            *open -= 1;
            self.has_open_changed = true;
        }
    }

    /// Has the next report delete a subject's rates.
    pub fn forget(&mut self, subject: &str, mut rates: Rates) {
        self.unreported.remove(subject);
        for (limit, ..) in rates.current(&Limits::default(), Instant::now()) {
            self.ended.insert(format!("{limit}:{subject}"));
        }
    }

    fn note(&mut self, subject: &Subject, used: Amounts) {
        let (limits, sums) = self.unreported.entry(subject.id.clone()).or_default();
        *limits = subject.limits;
        for (sum, amount) in sums.iter_mut().zip(used) {
            *sum += amount;
        }
    }
}

impl Counters {
    fn take_report(&mut self, number: i64, is_heartbeat_due: bool) -> Option<Report> {
        let (shared, now) = (self.shared.as_mut()?, Instant::now());
        let mut report = Report {
            number,
            ..Report::default()
        };
        for (subject, (limits, used)) in std::mem::take(&mut shared.unreported) {
            let Some(rates) = self.rates.get_mut(&subject) else {
                continue;
            };
            for ((limit, pace, level), amount) in rates.current(&limits, now).into_iter().zip(used)
            {
                report.rates.extend(pace.map(|pace| Rate {
                    name: format!("{limit}:{subject}"),
                    // After an outage, what has drained meanwhile is not charged again.
                    amount: amount.min(level + pace / 60.0),
                    pace,
                }));
            }
        }
        if let Some(changes) = self.budgets.take_changes(Timestamp::now().as_second()) {
            (report.spent, report.closed) = changes.rows();
        }
        report.ended = shared.ended.drain().collect();
        shared.open_here.retain(|_, open| *open > 0);
        let is_due = std::mem::take(&mut shared.has_open_changed)
            || !(report.rates.is_empty() && report.spent.is_empty())
            || !(report.closed.is_empty() && report.ended.is_empty())
            || (is_heartbeat_due && !shared.open_here.is_empty());
        is_due.then(|| {
            let open = shared.open_here.iter();
            report.open_requests = open.map(|(id, open)| (id.to_string(), *open)).collect();
            report
        })
    }

    /// The sums hold all that this node has reported, and nothing that it has not.
    fn adopt(&mut self, usage: Usage) {
        let (Some(shared), now) = (&mut self.shared, Instant::now()) else {
            return;
        };
        for (name, level) in &usage.levels {
            let Some((limit, subject)) = name.split_once(':') else {
                continue;
            };
            if shared.ended.contains(name) {
                continue;
            }
            let unreported = shared.unreported.get(subject).map(|(_, used)| *used);
            let rates = self.rates.entry(subject.into());
            let rates = rates.or_insert_with(|| Rates::new(now));
            rates.set(limit, *level, unreported.unwrap_or_default(), now);
        }
        self.budgets.adopt(usage.spent);
        (shared.open_elsewhere, shared.heard_at) = (usage.open_requests, Some(now));
    }
}

impl Quotas {
    pub(super) async fn exchange(&self, exchange: &mut ExchangeState) -> Result<()> {
        if let Some(report) = &exchange.unconfirmed {
            self.store.report_usage(report).await?;
        }
        let is_due = (exchange.reported_at).is_none_or(|at| at.elapsed() >= HEARTBEAT);
        exchange.unconfirmed = self
            .counters
            .lock()
            .take_report(exchange.reports + 1, is_due);
        if let Some(report) = &exchange.unconfirmed {
            (exchange.reports, exchange.reported_at) = (report.number, Some(Instant::now()));
            self.store.report_usage(report).await?;
        }
        exchange.unconfirmed = None;
        let usage = self.store.usage_after(exchange.revision).await?;
        exchange.revision = usage.revision;
        self.counters.lock().adopt(usage);
        Ok(())
    }
}
