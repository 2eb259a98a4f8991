//! One HTTP/1.1 connection, driven by whichever task is using it.
//!
//! hyper expects its connection to be a task of its own, and talks to it over channels. Here both
//! ends are polled by one task, which saves a wake-up for every chunk of every reply.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering};
use std::task::{Context, Poll, Wake, Waker};

use bytes::Bytes;
use futures_util::task::AtomicWaker;
use http::{Request, Response};
use http_body_util::Full;
use hyper::body::Incoming;
use hyper::client::conn::{TrySendError, http1};
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::task::coop::unconstrained;

use super::Origin;
use super::guard::Peer;
use crate::EgressError;

/// Bounds the read buffer, and with it the size of a reply's head.
const MAX_BUFFER: usize = 128 * 1024;
/// Rounds without progress, after which the task yields: Tokio may be asking it to.
const MAX_ROUNDS: usize = 8;

pub(super) trait Transport: AsyncRead + AsyncWrite + Send + Sync + Unpin {}
impl<T: AsyncRead + AsyncWrite + Send + Sync + Unpin> Transport for T {}
pub(super) type Stream = Box<dyn Transport>;

type Outgoing = Request<Full<Bytes>>;

pub(super) struct Connection {
    pub origin: Origin,
    pub peer: Peer,
    sender: http1::SendRequest<Full<Bytes>>,
    /// `None` once closed. Dropping it is what tells hyper's channels so.
    driver: Option<http1::Connection<TokioIo<Stream>, Full<Bytes>>>,
    relay: Arc<Relay>,
    waker: Waker,
}

impl Connection {
    pub async fn start(
        stream: Stream,
        origin: Origin,
        peer: Peer,
    ) -> Result<Box<Self>, EgressError> {
        let (sender, driver) = http1::Builder::new()
            .max_buf_size(MAX_BUFFER)
            .allow_obsolete_multiline_headers_in_responses(true)
            .handshake(TokioIo::new(stream))
            .await?;
        let relay = Arc::new(Relay::default());
        let waker = Waker::from(relay.clone());
        Ok(Box::new(Self {
            origin,
            peer,
            sender,
            driver: Some(driver),
            relay,
            waker,
        }))
    }

    /// Writes the request and waits for the head of its reply.
    pub async fn exchange(
        &mut self,
        request: Outgoing,
    ) -> Result<Response<Incoming>, TrySendError<Outgoing>> {
        let mut reply = pin!(self.sender.try_send_request(request));
        poll_fn(|task| self.drive(task, |cx| reply.as_mut().poll(cx))).await
    }

    /// Runs the connection until `wanted` is ready, or only the socket can bring more.
    pub fn drive<T>(
        &mut self,
        task: &Context<'_>,
        mut wanted: impl FnMut(&mut Context<'_>) -> Poll<T>,
    ) -> Poll<T> {
        for _ in 0..MAX_ROUNDS {
            self.relay.state.store(POLLING, Ordering::Release);
            self.turn();
            let outcome = wanted(&mut Context::from_waker(&self.waker));
            if outcome.is_ready() || self.relay.park(task.waker()) {
                return outcome;
            }
        }
        task.waker().wake_by_ref();
        Poll::Pending
    }

    /// Whether it can take a request now. Notices a close by the server.
    pub fn is_idle(&mut self) -> bool {
        self.relay.state.store(POLLING, Ordering::Release);
        self.relay.task.take();
        // A task that has used up its turn would otherwise be told that nothing has happened.
        let look = unconstrained(poll_fn(|_| {
            self.turn();
            Poll::Ready(())
        }));
        let _ = pin!(look).poll(&mut Context::from_waker(Waker::noop()));
        self.driver.is_some() && self.sender.is_ready()
    }

    fn turn(&mut self) {
        // An error here also reaches the reply or its body, which is where it is reported.
        if let Some(driver) = &mut self.driver
            && Pin::new(driver)
                .poll(&mut Context::from_waker(&self.waker))
                .is_ready()
        {
            self.driver = None;
        }
    }
}

const POLLING: u8 = 0;
const WOKEN: u8 = 1;
const PARKED: u8 = 2;

/// The waker that hyper sees. It wakes the task only if that is really waiting.
#[derive(Default)]
struct Relay {
    state: AtomicU8,
    task: AtomicWaker,
}

impl Relay {
    /// False if there was a wake-up during this round, which must then be repeated.
    fn park(&self, task: &Waker) -> bool {
        self.task.register(task);
        self.state
            .compare_exchange(POLLING, PARKED, Ordering::AcqRel, Ordering::Acquire)
            .is_ok()
    }
}

impl Wake for Relay {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        if self.state.swap(WOKEN, Ordering::AcqRel) == PARKED {
            self.task.wake();
        }
    }
}
