//! Sandgate as an MCP server: a gateway's tools, in each version of the protocol, on any transport.

mod call;
mod dispatch;
mod elicitation;
mod endpoint;
mod exchange;
mod held;
pub(crate) mod http;
mod http_reply;
mod interim;
pub(crate) mod resource;
pub mod rpc;
mod session;
mod sign_in;
mod tools;

pub use dispatch::{InFlight, Replies, dispatch, single};
pub use endpoint::Endpoint;
pub use exchange::Exchange;
pub use session::Session;

use ::http::HeaderName;

/// The version with no handshake, in which each request stands alone.
pub const STATELESS: &str = "2026-07-28";
/// Newest first. All but the first begin with `initialize`.
pub const VERSIONS: [&str; 5] = [
    STATELESS,
    "2025-11-25",
    "2025-06-18",
    "2025-03-26",
    "2024-11-05",
];

pub const SESSION_HEADER: HeaderName = HeaderName::from_static("mcp-session-id");
pub const VERSION_HEADER: HeaderName = HeaderName::from_static("mcp-protocol-version");
pub const METHOD_HEADER: HeaderName = HeaderName::from_static("mcp-method");
pub const NAME_HEADER: HeaderName = HeaderName::from_static("mcp-name");
