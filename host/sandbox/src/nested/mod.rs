//! The calls that a plugin makes of other tools.

mod ask;
mod calls;
mod replayed;

pub(crate) use ask::{Ask, Ended, Query, Told, ToolsLink};
pub(crate) use calls::{Calls, Progress, cannot_pause};
pub(crate) use replayed::ReplayedCalls;
