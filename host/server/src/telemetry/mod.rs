//! Metrics and traces. Both are made from a request's finished record, so that a request in flight
//! pays nothing for them.

mod exporter;
mod metrics;
mod spans;

pub use exporter::{Collector, Exporter, TraceSettings};
pub use metrics::Metrics;
