//! The HTTP server: the listener, inference and MCP.

mod connect;
mod connection;
mod health;
mod inference;
mod listener;
pub mod mcp;
mod router;

pub use listener::{StopSignals, bind, serve};
pub use router::Routes;
