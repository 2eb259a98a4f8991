//! Chat Completions needs only its framing.

use bytes::Bytes;

use super::Encoder;
use crate::{ApiError, TextChunk, json, sse};

#[derive(Default)]
pub struct ChatCompletions {
    scratch: Vec<u8>,
}

impl Encoder for ChatCompletions {
    fn completion(&mut self, completion: Bytes) -> Result<Bytes, ApiError> {
        Ok(completion)
    }

    fn chunk(&mut self, chunk: &[u8], out: &mut Vec<u8>) {
        sse::write_event(None, chunk, out);
    }

    fn text(&mut self, chunk: &TextChunk, id: &[u8], out: &mut Vec<u8>) {
        if chunk.id() == id {
            return sse::write_event(None, chunk.raw(), out);
        }
        self.scratch.clear();
        chunk.write_with_id(id, &mut self.scratch);
        sse::write_event(None, &self.scratch, out);
    }

    fn end(&mut self, out: &mut Vec<u8>) -> Result<(), ApiError> {
        sse::write_event(None, b"[DONE]", out);
        Ok(())
    }

    fn fail(&mut self, error: &ApiError, out: &mut Vec<u8>) {
        sse::write_event(None, &json::encode(&error.to_openai()), out);
    }
}
