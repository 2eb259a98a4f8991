//! A body that arrives in pieces, and whose client may be slow.

use std::time::Duration;

use axum::body::Body;
use bytes::Bytes;
use http_body_util::BodyExt;
use sandgate_chat::ApiError;
use sandgate_gateway::request::memory::Lease;
use tokio::time::{Instant, timeout_at};

use super::{Terms, data_of, too_large};

const UPLOAD_TIME: Duration = Duration::from_secs(300);
/// A body keeps the memory for its declared length while each such time brings a share of it.
const PACE_TIME: Duration = Duration::from_secs(2);
const PACE_SHARES: usize = 15;
/// A pause ends when a body has grown by one part in this many, so a trickle does not end it.
const GROWTH_PARTS: usize = 32;

/// Reads what follows `start`. `memory` covers the declared length already.
pub async fn read(
    body: &mut Body,
    start: Bytes,
    declared: Option<usize>,
    terms: Terms,
    memory: &Lease,
) -> Result<Bytes, ApiError> {
    let mut buffer = Buffer {
        bytes: Vec::new(),
        covered: declared.unwrap_or(0),
        most: declared.unwrap_or(terms.max_bytes),
        terms,
        memory,
    };
    buffer.push(start).await?;
    let began = Instant::now();
    let (mut paused_since, mut paused_at) = (began, buffer.bytes.len());
    // When the pace is next checked, and how many shares must have come by then.
    let mut pace = declared.map(|_| (began + PACE_TIME, 1));
    loop {
        let deadline = (paused_since + terms.max_pause).min(began + UPLOAD_TIME);
        let check = pace.filter(|(at, _)| *at < deadline);
        let until = check.map_or(deadline, |(at, _)| at);
        match (timeout_at(until, body.frame()).await.ok(), check) {
            (Some(None), _) => break,
            (Some(Some(frame)), _) => {
                let piece = data_of(frame)?;
                let had_to_grow = buffer.push(piece).await?;
                // A wait for memory is not the client's pause.
                if had_to_grow || buffer.bytes.len() > paused_at + paused_at / GROWTH_PARTS {
                    (paused_since, paused_at) = (Instant::now(), buffer.bytes.len());
                }
            }
            (None, Some((at, shares))) => {
                let keeps_pace = buffer.bytes.len() * PACE_SHARES >= buffer.most * shares;
                pace = keeps_pace.then_some((at + PACE_TIME, shares + 1));
                if !keeps_pace {
                    buffer.release_unfilled();
                }
            }
            (None, None) => {
                let message = "The request body took too long to arrive.";
                return Err(ApiError::new(408, "request_timeout", message));
            }
        }
    }
    buffer.release_unfilled();
    Ok(buffer.bytes.into())
}

struct Buffer<'a> {
    bytes: Vec<u8>,
    /// The length whose cost is in `memory`.
    covered: usize,
    /// The length that it can reach.
    most: usize,
    terms: Terms,
    memory: &'a Lease,
}

impl Buffer<'_> {
    /// Copies the piece, which would otherwise keep a whole read buffer alive. Gives whether that
    /// took more memory.
    async fn push(&mut self, piece: Bytes) -> Result<bool, ApiError> {
        let length = self.bytes.len() + piece.len();
        if length > self.most {
            return Err(too_large(self.terms));
        }
        let has_to_grow = length > self.covered;
        if has_to_grow {
            let covered = (2 * length).min(self.most);
            let cost = (covered - self.covered) * self.terms.copies;
            self.memory.add(cost).await?;
            self.covered = covered;
        }
        if length > self.bytes.capacity() {
            self.bytes.reserve_exact(self.covered - self.bytes.len());
        }
        self.bytes.extend_from_slice(&piece);
        Ok(has_to_grow)
    }

    fn release_unfilled(&mut self) {
        let unfilled = self.covered - self.bytes.len();
        self.bytes.shrink_to_fit();
        self.memory.remove(unfilled * self.terms.copies);
        self.covered = self.bytes.len();
    }
}
