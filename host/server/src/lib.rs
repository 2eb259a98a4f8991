//! The HTTP server: the listener, inference and MCP.

mod connection;
mod health;
mod inference;
mod listener;
pub mod mcp;
mod router;
mod user_sign_in;

pub use listener::{StopSignals, bind, serve};
pub use router::Routes;
