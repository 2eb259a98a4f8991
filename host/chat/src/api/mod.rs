//! The APIs that callers speak, each a codec over Chat Completions.

mod chat_completions;

pub use chat_completions::ChatCompletions;

use bytes::Bytes;

use crate::ApiError;

/// Turns one reply, given in the Chat Completions form, into an API's own.
pub trait Encoder: Send {
    /// The body of a buffered reply.
    fn completion(&mut self, completion: Bytes) -> Result<Bytes, ApiError>;

    /// Appends the events for one chunk of a streamed reply.
    fn chunk(&mut self, chunk: &[u8], out: &mut Vec<u8>);

    /// Appends the events that end a stream well.
    fn end(&mut self, out: &mut Vec<u8>);

    /// Appends the events that end a stream badly.
    fn fail(&mut self, error: &ApiError, out: &mut Vec<u8>);
}
