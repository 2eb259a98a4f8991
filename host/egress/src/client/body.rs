//! A reply's body, which drives its connection and gives it back at the end.

use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use bytes::{Bytes, BytesMut};
use http_body::{Body, Frame, SizeHint};
use http_body_util::BodyExt;
use hyper::body::Incoming;
use tokio::runtime::Handle;

use super::pool::Lease;
use crate::EgressError;

/// Gathering stops once a frame has this many bytes.
const FRAME_TARGET: usize = 64 * 1024;
/// A dropped body may finish within these bounds. They are tight because closing the connection is
/// also what tells a model to stop.
const DRAIN_TIME: Duration = Duration::from_millis(250);
const DRAIN_BYTES: usize = 256;

/// Each frame holds all the data that has arrived. Trailers are dropped.
pub struct ResponseBody {
    /// `None` after the end or a failure.
    reading: Option<Reading>,
    /// A failure, which follows the data before it, or all of a body that has no connection.
    last: Option<Result<Bytes, EgressError>>,
}

struct Reading {
    incoming: Incoming,
    lease: Lease,
}

enum Stop {
    Waiting,
    Full,
    End,
    Failed(hyper::Error),
}

impl Reading {
    fn read_ready(&mut self, task: &Context<'_>) -> (Bytes, Stop) {
        let mut data = Gathered::default();
        let stop = loop {
            if self.incoming.is_end_stream() {
                break Stop::End;
            }
            if data.len() >= FRAME_TARGET {
                break Stop::Full;
            }
            match self
                .lease
                .connection
                .drive(task, |cx| Pin::new(&mut self.incoming).poll_frame(cx))
            {
                Poll::Ready(Some(Ok(frame))) => data.push(frame.into_data().unwrap_or_default()),
                Poll::Ready(Some(Err(error))) => break Stop::Failed(error),
                Poll::Ready(None) => break Stop::End,
                Poll::Pending => break Stop::Waiting,
            }
        };
        (data.finish(), stop)
    }

    async fn drain(mut self) {
        let mut seen = 0;
        let ended = poll_fn(|task| {
            let (data, stop) = self.read_ready(task);
            seen += data.len();
            match stop {
                Stop::Waiting if seen <= DRAIN_BYTES => Poll::Pending,
                stop => Poll::Ready(matches!(stop, Stop::End)),
            }
        });
        if tokio::time::timeout(DRAIN_TIME, ended).await == Ok(true) {
            self.lease.give_back();
        }
    }
}

impl ResponseBody {
    pub(super) fn new(incoming: Incoming, lease: Lease) -> Self {
        let reading = if incoming.is_end_stream() {
            lease.give_back();
            None
        } else {
            Some(Reading { incoming, lease })
        };
        Self {
            reading,
            last: None,
        }
    }

    pub(super) fn whole(data: Bytes) -> Self {
        Self {
            reading: None,
            last: (!data.is_empty()).then_some(Ok(data)),
        }
    }

    /// The whole body, or [`EgressError::TooLarge`] as soon as it is known to pass `limit` bytes.
    pub async fn read_all(mut self, limit: usize) -> Result<Bytes, EgressError> {
        let mut data = Gathered::default();
        while self.size_hint().lower().saturating_add(data.len() as u64) <= limit as u64 {
            match self.frame().await {
                Some(frame) => data.push(frame?.into_data().unwrap_or_default()),
                None => return Ok(data.finish()),
            }
        }
        Err(EgressError::TooLarge { limit })
    }
}

impl Body for ResponseBody {
    type Data = Bytes;
    type Error = EgressError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        task: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, EgressError>>> {
        if let Some(reading) = &mut self.reading {
            let (data, stop) = reading.read_ready(task);
            match stop {
                Stop::Waiting if data.is_empty() => return Poll::Pending,
                Stop::Waiting | Stop::Full => {}
                Stop::End => {
                    if let Some(reading) = self.reading.take() {
                        reading.lease.give_back();
                    }
                }
                Stop::Failed(error) => {
                    self.reading = None;
                    self.last = Some(Err(error.into()));
                }
            }
            if !data.is_empty() {
                return Poll::Ready(Some(Ok(Frame::data(data))));
            }
        }
        Poll::Ready(self.last.take().map(|last| last.map(Frame::data)))
    }

    fn is_end_stream(&self) -> bool {
        self.reading.is_none() && self.last.is_none()
    }

    fn size_hint(&self) -> SizeHint {
        match &self.reading {
            Some(reading) => reading.incoming.size_hint(),
            None if !self.is_end_stream() => SizeHint::default(),
            None => SizeHint::with_exact(0),
        }
    }
}

impl Drop for ResponseBody {
    fn drop(&mut self) {
        let (Some(mut reading), Ok(runtime)) = (self.reading.take(), Handle::try_current()) else {
            return;
        };
        match reading.read_ready(&Context::from_waker(Waker::noop())).1 {
            Stop::End => reading.lease.give_back(),
            Stop::Waiting => drop(runtime.spawn(reading.drain())),
            Stop::Full | Stop::Failed(_) => {}
        }
    }
}

/// Joins pieces, without a copy while there is only one.
#[derive(Default)]
struct Gathered {
    only: Bytes,
    joined: BytesMut,
}

impl Gathered {
    fn len(&self) -> usize {
        self.only.len() + self.joined.len()
    }

    fn push(&mut self, piece: Bytes) {
        if self.len() == 0 {
            self.only = piece;
            return;
        }
        if !self.only.is_empty() {
            self.joined
                .reserve((self.only.len() + piece.len()).max(2048));
            self.joined
                .extend_from_slice(&std::mem::take(&mut self.only));
        }
        self.joined.extend_from_slice(&piece);
    }

    fn finish(self) -> Bytes {
        if self.joined.is_empty() {
            self.only
        } else {
            self.joined.freeze()
        }
    }
}
