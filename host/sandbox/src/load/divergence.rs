//! Notices a call into Winch's code that might end otherwise in Cranelift's, which a server runs.
//!
//! Both compute the same results in the same memory. But Winch's code is slower, its stack frames
//! are larger, and it charges no fuel for the bytes that `memory.copy` and `memory.fill` write.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use rustix::time::{ClockId, clock_gettime};

use crate::Fault;

/// About the most that a core copies. Cranelift charges a unit of fuel for each byte.
const BYTES_PER_NANOSECOND: u128 = 32;

#[derive(Default)]
pub(crate) struct Divergence {
    suspected: AtomicBool,
}

impl Divergence {
    /// Of the whole process, as a call moves between threads.
    pub fn cpu_time() -> Duration {
        let time = clock_gettime(ClockId::ProcessCPUTime);
        time.try_into().unwrap_or_default()
    }

    /// Judges a call that has just ended, and began at the CPU time `began`.
    pub fn check(&self, fault: Option<&Fault>, fuel_left: u64, began: Duration) {
        let most_copied = Self::cpu_time().saturating_sub(began).as_nanos() * BYTES_PER_NANOSECOND;
        let may_differ = match fault {
            Some(Fault::Timeout(_) | Fault::StackOverflow { .. }) => true,
            Some(Fault::OutOfFuel) => false,
            _ => most_copied >= u128::from(fuel_left),
        };
        if may_differ {
            self.suspected.store(true, Ordering::Relaxed);
            tracing::warn!(
                "this call came near a limit of time, stack or fuel, where a server's code may \
                 behave differently; pass --exact to run that code"
            );
        }
    }

    pub fn take(&self) -> bool {
        self.suspected.swap(false, Ordering::Relaxed)
    }
}
