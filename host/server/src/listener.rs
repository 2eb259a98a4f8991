//! Accepts connections until told to stop, then lets open requests finish.

use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use axum::body::Body;
use bytes::Bytes;
use futures_util::TryFutureExt;
use http::Request;
use http_body::{Frame, SizeHint};
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::{GracefulShutdown, Watcher};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpSocket, TcpStream, lookup_host};
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::task::JoinSet;

use crate::router::Routes;
use crate::tls;

/// Also closes an idle connection, so it is longer than load balancers keep theirs.
const HEADER_TIME: Duration = Duration::from_secs(120);
const DRAIN_TIME: Duration = Duration::from_secs(60);
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);
/// The system lowers this to its own limit. Past it, a client waits a second to try again, which
/// with the usual 128 happens whenever many connect together.
const BACKLOG: u32 = 65_535;

pub struct StopSignals {
    terminate: Signal,
    interrupt: Signal,
}

impl StopSignals {
    pub fn on_signals() -> std::io::Result<Self> {
        Ok(Self {
            terminate: signal(SignalKind::terminate())?,
            interrupt: signal(SignalKind::interrupt())?,
        })
    }

    pub async fn asked(&mut self) {
        tokio::select! {
            _ = self.terminate.recv() => {}
            _ = self.interrupt.recv() => {}
        }
    }
}

/// Listens on the first address of `name` that can be had.
pub async fn bind(name: &str) -> io::Result<TcpListener> {
    let mut failure = io::Error::other("the name has no address");
    for address in lookup_host(name).await? {
        match bind_to(address) {
            Ok(listener) => return Ok(listener),
            Err(error) => failure = error,
        }
    }
    Err(failure)
}

fn bind_to(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = match address {
        SocketAddr::V4(_) => TcpSocket::new_v4()?,
        SocketAddr::V6(_) => TcpSocket::new_v6()?,
    };
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    socket.listen(BACKLOG)
}

/// Returns once every request has ended, so that each has left its record.
pub async fn serve(listener: TcpListener, routes: Routes, stop: &mut StopSignals) {
    let (graceful, mut connections) = (GracefulShutdown::new(), JoinSet::new());
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new())
        .header_read_timeout(HEADER_TIME);
    loop {
        let accepted = tokio::select! {
            accepted = listener.accept() => accepted,
            Some(_) = connections.join_next() => continue,
            () = stop.asked() => break,
        };
        match accepted.and_then(|(socket, _)| socket.set_nodelay(true).map(|()| socket)) {
            Ok(socket) => {
                spawn_connection(socket, &http, routes.clone(), &graceful, &mut connections);
            }
            Err(error) => {
                tracing::warn!(%error, "a connection could not be accepted");
                // Mostly this means no file handles are left, and trying at once would spin.
                tokio::time::sleep(ACCEPT_PAUSE).await;
            }
        }
    }
    drop(listener);
    tracing::info!("stopping once open requests have finished; a second signal stops at once");
    tokio::select! {
        () = graceful.shutdown() => {}
        () = tokio::time::sleep(DRAIN_TIME) => tracing::warn!("requests that are still open are cut off"),
        () = stop.asked() => {}
    }
    connections.shutdown().await;
}

/// Not async, so that its code is generated and optimised in this crate rather than in the binary's.
fn spawn_connection(
    socket: TcpStream,
    http: &http1::Builder,
    routes: Routes,
    graceful: &GracefulShutdown,
    connections: &mut JoinSet<hyper::Result<()>>,
) {
    let watcher = graceful.watcher();
    let Some(certificate) = routes.certificate() else {
        let served = serve_connection(socket, http, routes, watcher);
        connections.spawn(sandgate_cpu_share::metered(served));
        return;
    };
    let http = http.clone();
    // In the connection's own task, so that a slow handshake holds up no other.
    connections.spawn(sandgate_cpu_share::metered(async move {
        let Some(secured) = tls::accept(socket, &certificate).await else {
            return Ok(());
        };
        serve_connection(secured, &http, routes, watcher).await
    }));
}

fn serve_connection<S: AsyncRead + AsyncWrite + Unpin + Send + 'static>(
    socket: S,
    http: &http1::Builder,
    routes: Routes,
    watcher: Watcher,
) -> impl Future<Output = hyper::Result<()>> + Send + use<S> {
    let service = service_fn(move |request: Request<Incoming>| {
        let reply = routes.answer(request.map(Body::new));
        reply.map_ok(|reply| reply.map(ChargedBody))
    });
    watcher.watch(http.serve_connection(TokioIo::new(socket), service))
}

/// A reply's body. Once it is dropped, the connection's CPU time is not charged to the caller.
struct ChargedBody(Body);

impl Drop for ChargedBody {
    fn drop(&mut self) {
        sandgate_cpu_share::stop_charging();
    }
}

impl http_body::Body for ChargedBody {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        task: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Self::Error>>> {
        Pin::new(&mut self.0).poll_frame(task)
    }

    fn is_end_stream(&self) -> bool {
        self.0.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.0.size_hint()
    }
}
