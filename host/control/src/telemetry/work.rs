//! Counts of the work that changes to the configuration have caused in this process.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::registry::Registry;

pub static KEYS_READ: Count = Count(AtomicU64::new(0));
pub static KEYS_BUILT: Count = Count(AtomicU64::new(0));
pub static GATEWAYS_BUILT: Count = Count(AtomicU64::new(0));

pub struct Count(AtomicU64);

impl Count {
    pub fn add(&self, more: usize) {
        self.0.fetch_add(more as u64, Relaxed);
    }
}

pub(super) fn register(registry: &mut Registry) {
    for (name, help, count) in [
        ("keys_read", "Keys read from the store", &KEYS_READ),
        ("keys_built", "Keys made ready for requests", &KEYS_BUILT),
        (
            "gateways_built",
            "Gateways made ready for requests",
            &GATEWAYS_BUILT,
        ),
    ] {
        registry.register(name, help, ConstCounter::new(count.0.load(Relaxed)));
    }
}
