//! A model's reply, which is whole or streamed whatever was asked for.

use bytes::Bytes;
use http::header::CONTENT_TYPE;
use http_body_util::BodyExt;
use sandgate_chat::sse;
use sandgate_egress::{EgressError, ResponseBody};

use super::patiently;

const MAX_REPLY_BYTES: usize = 64 << 20;

pub(crate) enum Response {
    Whole(Bytes),
    Streamed(Box<Chunks>),
}

impl Response {
    pub(super) async fn read(response: http::Response<ResponseBody>) -> Result<Self, EgressError> {
        let media_type = response
            .headers()
            .get(CONTENT_TYPE)
            .map_or(&[][..], |value| value.as_bytes());
        let streamed = media_type
            .get(..17)
            .is_some_and(|start| start.eq_ignore_ascii_case(b"text/event-stream"));
        let mut parser = sse::Parser::default();
        if streamed {
            return Ok(Self::Streamed(Box::new(Chunks {
                body: Some(response.into_body()),
                parser,
                done: false,
            })));
        }
        let whole = read_whole(response.into_body()).await?;
        if ![&b"data:"[..], b"event:", b":"]
            .iter()
            .any(|start| whole.trim_ascii_start().starts_with(start))
        {
            return Ok(Self::Whole(whole));
        }
        // An event stream under another media type.
        parser
            .feed(&whole)
            .map_err(|error| EgressError::Invalid(error.0))?;
        parser.close();
        Ok(Self::Streamed(Box::new(Chunks {
            body: None,
            parser,
            done: false,
        })))
    }
}

pub(super) async fn read_whole(body: ResponseBody) -> Result<Bytes, EgressError> {
    patiently(body.read_all(MAX_REPLY_BYTES)).await
}

/// The chunks of a streamed reply. Take all that are ready, then wait for more.
pub(crate) struct Chunks {
    body: Option<ResponseBody>,
    parser: sse::Parser,
    done: bool,
}

impl Chunks {
    /// The next chunk that has arrived. It is empty for an event that carries nothing.
    pub fn next_ready(&mut self) -> Option<&[u8]> {
        if self.done {
            return None;
        }
        let event = self.parser.next_event()?;
        match event.data.trim_ascii() {
            b"[DONE]" => {
                self.done = true;
                None
            }
            _ if event.name == b"ping" => Some(b""),
            chunk => Some(chunk),
        }
    }

    pub fn is_over(&self) -> bool {
        self.done || self.body.is_none()
    }

    pub async fn wait(&mut self) -> Result<(), EgressError> {
        let Some(body) = &mut self.body else {
            return Ok(());
        };
        match patiently(async { body.frame().await.transpose() }).await? {
            Some(frame) => {
                let data = frame.into_data().unwrap_or_default();
                self.parser.feed(&data).map_err(|_| EgressError::TooLarge {
                    limit: sse::MAX_EVENT_BYTES,
                })
            }
            None => {
                self.body = None;
                self.parser.close();
                Ok(())
            }
        }
    }
}
