//! Accepts connections until told to stop, then lets open requests finish.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use rustix::process::{Resource, getrlimit};
use sandgate_control::config::Server;
use sandgate_gateway::request::cutoff;
use tokio::net::{TcpListener, TcpSocket, lookup_host};
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::task::JoinSet;
use tokio::time::{MissedTickBehavior, interval, sleep, timeout};

use crate::connection::{self, Connections, Order, Timeouts};
use crate::router::Routes;

const DRAIN_TIME: Duration = Duration::from_secs(60);
/// For the requests that are cut off to tell their clients.
const CUTOFF_TIME: Duration = Duration::from_secs(1);
/// Connections that have lost their place hold a socket until their task has run.
const MAX_CLOSING: usize = 64;
/// For the store, plugins, and the connections that have shown no key.
const OTHER_FILES: usize = 1024;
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
    let (connections, mut tasks) = (Arc::<Connections>::default(), JoinSet::new());
    let possible = possible_connections();
    if routes.with_settings(|it| it.max_connections.is_some() && it.connection_limit() > possible) {
        tracing::warn!("the limit on open files lowers `server.maxConnections` to {possible}");
    }
    let mut seconds = interval(Duration::from_secs(1));
    seconds.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        let may_accept = tasks.len() <= connections.count() + MAX_CLOSING;
        let accepted = tokio::select! {
            accepted = listener.accept(), if may_accept => accepted,
            Some(_) = tasks.join_next() => continue,
            _ = seconds.tick() => {
                connections.count_second(timeouts(&routes));
                continue;
            }
            () = stop.asked() => break,
        };
        match accepted {
            Ok((stream, _)) => {
                // It fails only for a client that has left already.
                if stream.set_nodelay(true).is_ok() {
                    let limit = routes.with_settings(Server::connection_limit).min(possible);
                    connection::spawn(stream, connections.open(limit), routes.clone(), &mut tasks);
                }
            }
            Err(error) => {
                tracing::warn!(%error, "a connection could not be accepted");
                // Mostly this means no file handles are left, and trying at once would spin.
                connections.close_oldest_without_key();
                sleep(ACCEPT_PAUSE).await;
            }
        }
    }
    drop(listener);
    tracing::info!("stopping once open requests have finished; a second signal stops at once");
    connections.give_all(Order::Finish);
    let closing_late_ones = async {
        loop {
            seconds.tick().await;
            connections.count_second(timeouts(&routes));
        }
    };
    tokio::select! {
        () = all_ended(&mut tasks) => return,
        () = closing_late_ones => {}
        () = sleep(DRAIN_TIME) => {}
        () = stop.asked() => {}
    }
    tracing::warn!("requests that are still open are cut off");
    cutoff::cut_off();
    // Wakes them.
    connections.give_all(Order::Finish);
    let _ = timeout(CUTOFF_TIME, all_ended(&mut tasks)).await;
    tasks.shutdown().await;
}

async fn all_ended(tasks: &mut JoinSet<()>) {
    while tasks.join_next().await.is_some() {}
}

fn timeouts(routes: &Routes) -> Timeouts {
    routes.with_settings(|server| Timeouts {
        head: server.client_pause(),
        send: server.client_timeout(),
    })
}

/// As many as the limit on open files allows, if each also has a socket to its model.
fn possible_connections() -> usize {
    let files = getrlimit(Resource::Nofile).current;
    let files = (files.and_then(|it| usize::try_from(it).ok())).unwrap_or(usize::MAX);
    (files - OTHER_FILES.min(files / 4)) / 2
}
