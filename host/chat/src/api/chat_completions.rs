//! Chat Completions needs only its framing.

use bytes::Bytes;

use super::Encoder;
use crate::{ApiError, json, sse};

pub struct ChatCompletions;

impl Encoder for ChatCompletions {
    fn completion(&mut self, completion: Bytes) -> Result<Bytes, ApiError> {
        Ok(completion)
    }

    fn chunk(&mut self, chunk: &[u8], out: &mut Vec<u8>) {
        sse::write_event(None, chunk, out);
    }

    fn end(&mut self, out: &mut Vec<u8>) {
        sse::write_event(None, b"[DONE]", out);
    }

    fn fail(&mut self, error: &ApiError, out: &mut Vec<u8>) {
        sse::write_event(None, &json::encode(&error.to_openai()), out);
    }
}
