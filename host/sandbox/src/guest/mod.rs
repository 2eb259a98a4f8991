//! The host's side of one instance: its state, its limits, and the functions that it imports.

mod call;
mod clock;
mod environment;
mod imports;
mod memory;
mod state;

pub(crate) use call::CallState;
pub(crate) use environment::{Environment, SharedState};
pub(crate) use imports::{Mount, Requests, ServerLink, SuppliedFiles, linker, whole};
pub use imports::{ReplyPiece, uploads_folder};
pub(crate) use state::{GuestState, HeldForCall, MAX_HANDLES};
