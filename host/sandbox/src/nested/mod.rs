//! The calls that a plugin makes of other tools.

mod ask;
mod calls;
mod host;
mod nesting;
mod replayed;

pub(crate) use ask::{Ask, Ended, Query, Told, ToolsLink};
pub(crate) use calls::{Calls, Progress, cannot_pause};
pub use host::{NestedCall, NestedEnd, SourceInfo, ToolHost, ToolInfo};
pub use nesting::Nesting;
pub(crate) use replayed::ReplayedCalls;
