//! The log, metrics and traces. The last two are made from a request's finished record, so that a
//! request in flight pays nothing for them.

mod exporter;
mod load;
pub mod log;
mod metrics;
mod reloads;
mod spans;
mod work;

pub use exporter::{Collector, Exporter};
pub use load::note_connections;
pub use metrics::Metrics;
pub use reloads::{ReloadRefusal, ReloadRefusals};
pub(crate) use work::{GATEWAYS_BUILT, KEYS_BUILT, KEYS_READ};
