//! What belongs to one request: who makes it, its record, its meter and its live activity.

pub mod activity;
pub mod canary;
pub mod cutoff;
pub mod memory;
pub mod meter;
pub mod price;
pub mod principal;
pub mod record;
