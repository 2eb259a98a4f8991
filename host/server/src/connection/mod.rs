//! Serves one client's connection.

mod socket;
mod state;
mod table;
mod tls;

use std::future::{poll_fn, ready};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use axum::body::Body;
use axum::response::Response;
use bytes::Bytes;
use futures_util::TryFutureExt;
use futures_util::future::Either;
use http::Request;
use http_body::{Frame, SizeHint};
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use sandgate_chat::ApiError;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::task::JoinSet;

use self::socket::Socket;
use self::state::State;
pub use self::state::{Order, Timeouts};
use self::table::Connection;
pub use self::table::Connections;
use crate::router::{self, Routes};

/// It has room for the largest token, with cookies beside it.
const MAX_HEAD_BYTES: usize = 64 << 10;
/// The most that one read takes. A connection keeps such a buffer after a large body.
const MAX_BUFFER_BYTES: usize = 128 << 10;
/// No idle connection is closed for these.
const MONITORING_PATHS: [&str; 3] = ["/healthz", "/readyz", "/metrics"];
/// Only these are refused when the server is full, so that the key which fills it can be revoked.
const CALLERS_PATHS: [&str; 2] = ["/v1/", "/mcp/"];

/// Not async, so that its code is generated and optimised in this crate rather than in the binary's.
pub fn spawn(
    stream: TcpStream,
    connection: Arc<Connection>,
    routes: Routes,
    tasks: &mut JoinSet<()>,
) {
    let socket = Socket::new(stream, connection.clone());
    let Some(certificate) = routes.certificate() else {
        let served = serve(socket, connection, routes);
        tasks.spawn(sandgate_cpu_share::metered(served));
        return;
    };
    // In the connection's own task, so that a slow handshake holds up no other.
    tasks.spawn(sandgate_cpu_share::metered(async move {
        let secured = tokio::select! {
            secured = tls::accept(socket, &certificate) => secured,
            () = any_order(&connection.state) => None,
        };
        if let Some(secured) = secured {
            connection.state.note_no_head();
            serve(secured, connection, routes).await;
        }
    }));
}

async fn any_order(state: &State) {
    let mut waker = None;
    poll_fn(|task| match state.order(task, &mut waker) {
        Order::Serve => Poll::Pending,
        Order::Finish | Order::Close => Poll::Ready(()),
    })
    .await;
}

fn serve<S: AsyncRead + AsyncWrite + Unpin + Send + 'static>(
    socket: S,
    connection: Arc<Connection>,
    routes: Routes,
) -> impl Future<Output = ()> + Send + use<S> {
    let own = connection.clone();
    let service = service_fn(move |request: Request<Incoming>| {
        let replying = Replying::begin(own.state.clone());
        let (request, is_served) = match own.state.has_key() {
            true => (request.map(Body::new), true),
            false => before_key(request, &own),
        };
        let reply = match is_served {
            true => Either::Left(routes.answer(request)),
            false => Either::Right(ready(Ok(refuse_as_full(request)))),
        };
        reply.map_ok(move |reply: Response| reply.map(|body| Guarded::new(body, replying)))
    });
    let mut http = http1::Builder::new()
        .header_read_timeout(None)
        .max_header_size(MAX_HEAD_BYTES)
        .max_buf_size(MAX_BUFFER_BYTES)
        .serve_connection(TokioIo::new(socket), service);
    let (mut waker, mut is_finishing) = (None, false);
    poll_fn(move |task| {
        let state = &connection.state;
        let order = state.order(task, &mut waker);
        if order == Order::Close || Pin::new(&mut http).poll(task).is_ready() {
            return Poll::Ready(());
        }
        // Every door charges its task to an organisation as soon as it has checked a key.
        if !state.has_key() && state.has_place() && sandgate_cpu_share::is_charged() {
            connection.note_key();
        }
        if order == Order::Finish {
            if !is_finishing {
                is_finishing = true;
                Pin::new(&mut http).graceful_shutdown();
                task.waker().wake_by_ref();
            } else if state.is_idle() {
                // hyper would wait for the rest of a head.
                return Poll::Ready(());
            }
        }
        Poll::Pending
    })
}

/// A request on a connection that has shown no key yet, and whether it is to be served.
fn before_key(request: Request<Incoming>, connection: &Connection) -> (Request<Body>, bool) {
    let path = request.uri().path();
    let has_place = !MONITORING_PATHS.contains(&path) && connection.make_room();
    connection.state.note_place(has_place);
    let is_served = has_place || !CALLERS_PATHS.iter().any(|start| path.starts_with(start));
    let receiving = Receiving(connection.state.clone());
    let request = request.map(|body| Body::new(Guarded::new(body, receiving)));
    (request, is_served)
}

fn refuse_as_full(request: Request<Body>) -> Response {
    let message = "The server has too many open connections (`server.maxConnections`). \
        Try again shortly.";
    let error = ApiError {
        retry_after: Some("2".into()),
        ..ApiError::new(503, "server_overloaded", message)
    };
    router::refuse(request, &error)
}

/// Lasts until the reply's body is dropped. After that, CPU time is not charged to the caller.
struct Replying(Arc<State>);

impl Replying {
    fn begin(state: Arc<State>) -> Self {
        state.begin_reply();
        Self(state)
    }
}

impl Drop for Replying {
    fn drop(&mut self) {
        self.0.end_reply();
        sandgate_cpu_share::stop_charging();
    }
}

/// Lasts as long as a request's body. One that is read after its refusal is not the next head.
struct Receiving(Arc<State>);

impl Drop for Receiving {
    fn drop(&mut self) {
        self.0.note_no_head();
    }
}

/// A body, and what is to be dropped with it.
struct Guarded<B, G> {
    body: B,
    _guard: G,
}

impl<B, G> Guarded<B, G> {
    fn new(body: B, _guard: G) -> Self {
        Self { body, _guard }
    }
}

impl<B: http_body::Body<Data = Bytes> + Unpin, G: Unpin> http_body::Body for Guarded<B, G> {
    type Data = Bytes;
    type Error = B::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        task: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Self::Error>>> {
        Pin::new(&mut self.body).poll_frame(task)
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
