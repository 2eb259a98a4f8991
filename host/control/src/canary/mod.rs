//! What is counted of a canary, and the rule that rolls it back.

mod counts;
mod rule;

pub use counts::CanaryCounts;
pub use rule::{Verdict, judge};
