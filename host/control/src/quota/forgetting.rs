//! Dropping what was counted for keys and organisations that are gone. The store follows with the
//! next write of spending.

use std::collections::HashSet;
use std::sync::Arc;

use jiff::Timestamp;

use super::budgets::NEVER;
use super::limits::Period;
use super::rates::Rates;
use super::{Counters, Quotas};

impl Counters {
    /// Says whether it did. A request that is open is held to its limits until it ends.
    fn forget_rates(&mut self, id: &str) -> bool {
        if self.rates.get(id).is_some_and(Rates::has_open_requests) {
            return false;
        }
        if let (Some(rates), Some(shared)) = (self.rates.remove(id), &mut self.shared) {
            shared.forget(id, rates);
        }
        true
    }
}

impl Quotas {
    /// The rates and sums in memory.
    pub fn count_meters(&self) -> usize {
        let counters = self.counters.lock();
        counters.rates.len() + counters.budgets.count()
    }

    /// The id of everyone for whom something is counted.
    pub(crate) fn subjects(&self) -> HashSet<Arc<str>> {
        let counters = self.counters.lock();
        let all = counters.rates.keys().chain(counters.budgets.subjects());
        let all: Vec<_> = all.cloned().collect();
        drop(counters);
        all.into_iter().collect()
    }

    /// For an id that is never used again.
    pub(crate) fn forget(&self, id: &Arc<str>) {
        let now = Timestamp::now();
        let ends = [Period::Day.end(now), Period::Month.end(now), NEVER];
        let mut counters = self.counters.lock();
        if counters.forget_rates(id) {
            for end in ends {
                counters.budgets.close(id, end);
            }
        }
    }

    /// For an id that may come back, as a file's key does. Its budgets last until their period
    /// ends, so that to remove it and add it again gains nothing.
    pub(crate) fn forget_totals(&self, id: &Arc<str>) {
        let mut counters = self.counters.lock();
        counters.forget_rates(id);
        counters.budgets.close(id, NEVER);
    }
}
