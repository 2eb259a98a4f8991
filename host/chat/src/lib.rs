//! The conversation, and the wire formats as codecs to and from it. No I/O happens here.
//!
//! Chat Completions is the one form used inside. Whatever nothing asks for stays a raw slice of
//! the bytes that arrived.

mod answer;
pub mod api;
mod content;
mod conversation;
mod cost;
mod counts;
mod error;
pub mod finish;
mod frame;
mod invalid;
pub mod json;
mod overflow;
mod protocol;
mod request;
pub mod sse;
mod thinking;
mod turn;
pub mod upstream;
mod usage;

pub use answer::{Answer, Ending, ToolRun, ToolStatus};
pub use content::{Media, Part, ToolResult};
pub use conversation::{
    Conversation, Measure, Message, Origin, Passage, Prefill, Role, Summary, tool_name,
};
pub use cost::{Amount, Cost};
pub use counts::BilledTokens;
pub use error::ApiError;
pub use invalid::Invalid;
pub use request::{ChatRequest, Claims, Decision};
pub use turn::{Call, Calls, Chunk, ChunkKind, Delta, Piece, TextChunk, Turn, TurnReader};
pub use usage::{BYTES_PER_TOKEN, Tokens, Usage};

/// Random lowercase letters and digits, for ids that need not be secret.
pub fn random_id(length: usize) -> String {
    std::iter::repeat_with(|| fastrand::digit(36))
        .take(length)
        .collect()
}

fn unix_seconds() -> u64 {
    let now = std::time::SystemTime::now().duration_since(std::time::UNIX_EPOCH);
    now.unwrap_or_default().as_secs()
}
