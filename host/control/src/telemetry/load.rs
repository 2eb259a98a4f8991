//! Gauges of what the server holds for its clients.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use prometheus_client::metrics::gauge::ConstGauge;
use prometheus_client::registry::Registry;
use sandgate_gateway::request::memory;

static CONNECTIONS: AtomicUsize = AtomicUsize::new(0);

pub fn note_connections(open: usize) {
    CONNECTIONS.store(open, Relaxed);
}

pub(super) fn register(registry: &mut Registry) {
    let mut gauge = |name: &str, help: &str, value: usize| {
        registry.register(name, help, ConstGauge::new(value as i64));
    };
    let help = "Open connections of clients";
    gauge("connections", help, CONNECTIONS.load(Relaxed));
    let used = memory::current_use();
    let help = "What requests in flight hold of `server.requestMemoryMb`";
    gauge("request_memory_bytes", help, used.bytes);
    let help = "Requests that wait for memory";
    gauge("request_memory_waiting", help, used.waiting_requests);
}
