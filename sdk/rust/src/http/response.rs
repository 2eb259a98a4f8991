use std::{fmt, io};

use serde::de::DeserializeOwned;
use wasip2::http::types::{IncomingBody, IncomingResponse, http_error_code};
use wasip2::io::streams::{InputStream, StreamError};

use super::transfer::Transfer;
use super::{Error, ErrorKind};

/// The most that [`Response::bytes`], `text` and `json` read, unless [`Response::limit`] changes it.
pub const DEFAULT_BODY_LIMIT: usize = 10 << 20;

const CHUNK: u64 = 256 << 10;

/// A reply whose body is still to be read: whole, or as it arrives through [`io::Read`] and
/// [`io::BufRead`]. An `io::Error` from those holds an [`Error`].
pub struct Response {
    status: u16,
    headers: Vec<(String, String)>,
    limit: usize,
    buffer: Vec<u8>,
    consumed: usize,
    /// How the body ended, once it has. The stream reports a failure once, and then a clean end.
    end: Option<Result<(), Error>>,
    transfer: Transfer,
    // A resource must be dropped before the one that it came from, hence this order.
    stream: InputStream,
    _body: IncomingBody,
    _reply: IncomingResponse,
}

impl Response {
    pub(super) fn new(reply: IncomingResponse, transfer: Transfer) -> Result<Self, Error> {
        let entries = reply.headers().entries();
        let headers = entries
            .into_iter()
            .map(|(name, value)| (name, into_text(value)))
            .collect();
        let body = reply.consume().map_err(|()| Error::broken())?;
        let stream = body.stream().map_err(|()| Error::broken())?;
        Ok(Self {
            status: reply.status(),
            headers,
            limit: DEFAULT_BODY_LIMIT,
            buffer: Vec::new(),
            consumed: 0,
            end: None,
            transfer,
            stream,
            _body: body,
            _reply: reply,
        })
    }

    /// The status code.
    pub fn status(&self) -> u16 {
        self.status
    }

    /// Whether the status is 2xx.
    pub fn is_success(&self) -> bool {
        (200..300).contains(&self.status)
    }

    /// Fails unless the status is 2xx. The error leaves the body out.
    pub fn error_for_status(self) -> Result<Self, Error> {
        if self.is_success() {
            return Ok(self);
        }
        let message = format!("the server answered with HTTP status {}", self.status);
        Err(Error::new(ErrorKind::Status(self.status), message))
    }

    /// The first header with this name, in any letter case.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers()
            .find(|(key, _)| key.eq_ignore_ascii_case(name))
            .map(|(_, value)| value)
    }

    /// Every header, as name and value.
    pub fn headers(&self) -> impl Iterator<Item = (&str, &str)> {
        self.headers
            .iter()
            .map(|(name, value)| (name.as_str(), value.as_str()))
    }

    /// Sets the most bytes that a whole-body read accepts. To cut a body short instead of
    /// failing, use [`io::Read::take`].
    #[must_use]
    pub fn limit(mut self, bytes: usize) -> Self {
        self.limit = bytes;
        self
    }

    /// The rest of the body.
    pub fn bytes(mut self) -> Result<Vec<u8>, Error> {
        let mut body = self.buffer.split_off(self.consumed);
        while body.len() <= self.limit {
            match self.next_chunk()? {
                None => return Ok(body),
                Some(chunk) if body.is_empty() => body = chunk,
                Some(chunk) => body.extend_from_slice(&chunk),
            }
        }
        Err(Error::new(
            ErrorKind::TooLarge,
            format!("the reply is larger than {} bytes", self.limit),
        ))
    }

    /// The rest of the body as UTF-8, without a byte order mark. Invalid bytes become U+FFFD.
    pub fn text(self) -> Result<String, Error> {
        let mut text = into_text(self.bytes()?);
        if text.starts_with('\u{feff}') {
            text.remove(0);
        }
        Ok(text)
    }

    /// The rest of the body as JSON.
    pub fn json<T: DeserializeOwned>(self) -> Result<T, Error> {
        serde_json::from_str(&self.text()?).map_err(|error| {
            Error::new(
                ErrorKind::Decode,
                format!("the reply is not the JSON that was expected: {error}"),
            )
        })
    }

    fn next_chunk(&mut self) -> Result<Option<Vec<u8>>, Error> {
        loop {
            if let Some(end) = &self.end {
                return end.clone().map(|()| None);
            }
            self.end = match self.stream.read(CHUNK) {
                Ok(chunk) if !chunk.is_empty() => return Ok(Some(chunk)),
                Ok(_) => self
                    .transfer
                    .wait_for(&self.stream.subscribe())
                    .err()
                    .map(Err),
                Err(StreamError::Closed) => Some(Ok(())),
                Err(StreamError::LastOperationFailed(cause)) => Some(Err(
                    http_error_code(&cause).map_or_else(Error::broken, Error::from_code)
                )),
            };
        }
    }
}

impl io::BufRead for Response {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.consumed == self.buffer.len() {
            self.buffer = self
                .next_chunk()
                .map_err(io::Error::other)?
                .unwrap_or_default();
            self.consumed = 0;
        }
        Ok(&self.buffer[self.consumed..])
    }

    fn consume(&mut self, count: usize) {
        self.consumed = self.consumed.saturating_add(count).min(self.buffer.len());
    }
}

impl io::Read for Response {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let count = io::BufRead::fill_buf(self)?.read(into)?;
        self.consumed += count;
        Ok(count)
    }
}

impl fmt::Debug for Response {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Response")
            .field("status", &self.status)
            .finish_non_exhaustive()
    }
}

fn into_text(bytes: Vec<u8>) -> String {
    String::from_utf8(bytes)
        .unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned())
}
