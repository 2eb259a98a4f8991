//! One limit over all the memories and tables of an instance.

use wasmtime::ResourceLimiter;

use super::{Environment, GuestState};
use crate::Fault;
use crate::engine::{MAX_CORE_INSTANCES, MAX_TABLE_ELEMENTS};
use crate::limits::MB;

/// This much comes with a slot, so a small instance never touches the shared budget.
const UNCOUNTED: usize = 2 * MB;

impl GuestState {
    /// Ends the call rather than refuse the growth: a guest that is refused aborts, and its
    /// crash would hide the cause.
    fn grow(&mut self, bytes: usize) -> wasmtime::Result<bool> {
        let used = self.memory_used.saturating_add(bytes);
        let environment = self.environment();
        let (limit, budget) = (environment.limits.memory, &environment.shared.memory);
        if used > limit {
            return Err(Fault::OutOfMemory { limit }.into());
        }
        let more = used.saturating_sub(self.memory_used.max(UNCOUNTED));
        let take = || match self.tools {
            Some(_) => budget.take_for_caller(&environment.org, more),
            None => budget.take(&environment.org, more),
        };
        if more > 0 && !take() {
            return Err(Fault::SharedMemoryFull.into());
        }
        self.memory_used = used;
        Ok(true)
    }
}

impl Drop for GuestState {
    fn drop(&mut self) {
        if self.memory_used > UNCOUNTED {
            let Environment { shared, org, .. } = self.environment();
            shared.memory.give_back(org, self.memory_used - UNCOUNTED);
        }
    }
}

impl ResourceLimiter for GuestState {
    fn memory_growing(
        &mut self,
        current: usize,
        desired: usize,
        maximum: Option<usize>,
    ) -> wasmtime::Result<bool> {
        if maximum.is_some_and(|maximum| desired > maximum) {
            return Ok(false);
        }
        self.grow(desired.saturating_sub(current))
    }

    fn table_growing(
        &mut self,
        current: usize,
        desired: usize,
        maximum: Option<usize>,
    ) -> wasmtime::Result<bool> {
        if desired > maximum.unwrap_or(usize::MAX).min(MAX_TABLE_ELEMENTS) {
            return Ok(false);
        }
        self.grow(desired.saturating_sub(current) * size_of::<usize>())
    }

    fn instances(&self) -> usize {
        MAX_CORE_INSTANCES as usize
    }
}
