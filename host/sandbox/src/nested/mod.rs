//! The calls that a plugin makes of other tools.

mod host;
mod nesting;

pub use host::{NestedCall, NestedEnd, SourceInfo, ToolHost, ToolInfo};
pub use nesting::{MAX_DEPTH, Nesting};
