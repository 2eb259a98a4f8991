//! Refused reloads of the configuration file.

use std::sync::atomic::{AtomicU64, Ordering};

use jiff::Timestamp;
use parking_lot::Mutex;

/// The reloads that this node has refused.
#[derive(Default)]
pub struct ReloadRefusals {
    count: AtomicU64,
    current: Mutex<Option<ReloadRefusal>>,
}

#[derive(Clone)]
pub struct ReloadRefusal {
    pub at: Timestamp,
    pub reason: String,
}

impl ReloadRefusals {
    pub fn count(&self) -> u64 {
        self.count.load(Ordering::Relaxed)
    }

    /// Why the file on disk is not the one in force, if it is not.
    pub fn current(&self) -> Option<ReloadRefusal> {
        self.current.lock().clone()
    }

    /// Takes the reason for a refusal, or `None` for a reload that has worked.
    pub(crate) fn set(&self, reason: Option<String>) {
        (self.count).fetch_add(u64::from(reason.is_some()), Ordering::Relaxed);
        let at = Timestamp::now();
        *self.current.lock() = reason.map(|reason| ReloadRefusal { at, reason });
    }
}
