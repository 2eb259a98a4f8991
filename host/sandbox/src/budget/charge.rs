//! Memory that the host holds for one call, counted with that of its organisation's instances.

use std::sync::Arc;

use super::MemoryBudget;
use crate::limits::MB;

/// A call that holds little never touches the shared budget.
const UNCOUNTED: usize = MB;

/// It is given back on drop.
pub(crate) struct MemoryCharge {
    budget: Arc<MemoryBudget>,
    org: Arc<str>,
    bytes: usize,
}

impl MemoryCharge {
    pub fn new(budget: &Arc<MemoryBudget>, org: &Arc<str>) -> Self {
        Self {
            budget: budget.clone(),
            org: org.clone(),
            bytes: 0,
        }
    }

    /// Gives whether the organisation may have that much more.
    pub fn grow(&mut self, bytes: usize) -> bool {
        let total = self.bytes.saturating_add(bytes);
        let more = total.saturating_sub(self.bytes.max(UNCOUNTED));
        let fits = more == 0 || self.budget.take(&self.org, more);
        if fits {
            self.bytes = total;
        }
        fits
    }

    pub fn shrink(&mut self, bytes: usize) {
        let total = self.bytes.saturating_sub(bytes);
        let less = self.bytes.saturating_sub(total.max(UNCOUNTED));
        if less > 0 {
            self.budget.give_back(&self.org, less);
        }
        self.bytes = total;
    }
}

impl Drop for MemoryCharge {
    fn drop(&mut self) {
        self.shrink(self.bytes);
    }
}
