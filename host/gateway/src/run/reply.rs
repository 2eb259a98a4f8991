//! The bytes of a reply, made by work that runs only while they are asked for.
//!
//! No task is spawned, so a client that leaves cancels the model call and the tools, and one that
//! reads slowly slows the upstream.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use bytes::Bytes;
use futures_util::Stream;
use futures_util::future::BoxFuture;
use parking_lot::Mutex;
use sandgate_chat::ApiError;

use super::Heartbeat;
use crate::request::record::Tracker;

/// A buffered reply is one item. Only the first item can be an error: a later failure is an event.
pub struct Reply {
    work: Option<BoxFuture<'static, Result<Bytes, ApiError>>>,
    sender: ReplySender,
    /// With `keepBodies`, it gets a copy of each piece.
    body_tracker: Option<Arc<Tracker>>,
    /// What a stream sends when it has long been silent.
    ping: Option<&'static [u8]>,
    heartbeat: Heartbeat,
}

#[derive(Clone, Default)]
pub(super) struct ReplySender(Arc<Mutex<Shared>>);

#[derive(Default)]
struct Shared {
    bytes: Option<Bytes>,
    has_pinged: bool,
}

impl ReplySender {
    /// After a ping the HTTP status has been sent, though another model may still be asked.
    pub fn has_pinged(&self) -> bool {
        self.0.lock().has_pinged
    }

    /// Waits until the reply has taken the bytes.
    pub async fn send(&self, bytes: Bytes) {
        self.0.lock().bytes = Some(bytes);
        // No waker is needed: the reply is ready, so its reader will poll again.
        std::future::poll_fn(|_| {
            if self.0.lock().bytes.is_some() {
                Poll::Pending
            } else {
                Poll::Ready(())
            }
        })
        .await;
    }
}

impl Reply {
    /// `work` sends pieces through the sender, and returns the last one.
    pub(super) fn new<F>(
        body_tracker: Option<Arc<Tracker>>,
        ping: Option<&'static [u8]>,
        work: impl FnOnce(ReplySender) -> F,
    ) -> Self
    where
        F: Future<Output = Result<Bytes, ApiError>> + Send + 'static,
    {
        let sender = ReplySender::default();
        Self {
            work: Some(Box::pin(work(sender.clone()))),
            sender,
            body_tracker,
            ping,
            heartbeat: Heartbeat::default(),
        }
    }
}

impl Stream for Reply {
    type Item = Result<Bytes, ApiError>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let Some(work) = &mut self.work else {
            return Poll::Ready(None);
        };
        let polled = match work.as_mut().poll(context) {
            Poll::Ready(last) => {
                self.work = None;
                Poll::Ready(Some(last))
            }
            Poll::Pending => self
                .sender
                .0
                .lock()
                .bytes
                .take()
                .map_or(Poll::Pending, |bytes| Poll::Ready(Some(Ok(bytes)))),
        };
        if polled.is_ready() {
            self.heartbeat.note_piece();
        } else if let Some(ping) = self.ping
            && self.heartbeat.is_due(context)
        {
            self.sender.0.lock().has_pinged = true;
            return Poll::Ready(Some(Ok(Bytes::from_static(ping))));
        }
        if let (Some(body_tracker), Poll::Ready(Some(Ok(piece)))) = (&self.body_tracker, &polled) {
            body_tracker.keep_reply(piece);
        }
        if self.work.is_none() {
            self.body_tracker = None;
        }
        polled
    }
}
