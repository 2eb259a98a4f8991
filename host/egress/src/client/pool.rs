//! Idle connections, by origin.
//!
//! The pool is our own because the guard must check a connection's peer before each reuse, and
//! `hyper-util`'s client has no hook for that. The gain in speed is small: a loopback proxy takes
//! 5% fewer instructions a request, as counted by callgrind.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Weak};
use std::time::Duration;

use http::HeaderMap;
use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio::time::Instant;

use super::Origin;
use super::connection::Connection;
use super::guard::Peer;

const MAX_IDLE_PER_ORIGIN: usize = 512;
const MAX_IDLE: usize = 2048;
const MAX_IDLE_TIME: Duration = Duration::from_secs(29);
const SWEEP_INTERVAL: Duration = Duration::from_secs(5);
/// Seconds after which servers commonly close an idle connection without having said so.
const USUAL_TIMEOUTS: [u64; 5] = [2, 5, 10, 15, 20];

#[derive(Default)]
pub(super) struct Pool {
    state: Mutex<IdleConnections>,
}

#[derive(Default)]
struct IdleConnections {
    /// Oldest first.
    idle: HashMap<Origin, VecDeque<Idle>>,
    count: usize,
    sweeping: bool,
}

struct Idle {
    connection: Box<Connection>,
    since: Instant,
    server_timeout: Option<Duration>,
}

impl Idle {
    fn expired(&self, now: Instant) -> bool {
        let early = |timeout: Duration| timeout - (timeout / 2).min(Duration::from_secs(1));
        let limit = self.server_timeout.map_or(MAX_IDLE_TIME, early);
        now - self.since >= limit.min(MAX_IDLE_TIME)
    }

    /// A close that has arrived is seen on checkout. One that crosses a POST on the wire loses it,
    /// so connections are not used around the moments at which a close is likely.
    fn may_be_closing(&self, now: Instant) -> bool {
        let idle = (now - self.since).as_millis() as u64;
        self.server_timeout.is_none()
            && USUAL_TIMEOUTS
                .iter()
                .any(|seconds| (seconds * 1000 - 500..seconds * 1000 + 1000).contains(&idle))
    }
}

/// A connection in use, which closes unless it is given back.
pub(super) struct Lease {
    pub connection: Box<Connection>,
    server_timeout: Option<Duration>,
    pool: Weak<Pool>,
}

impl Lease {
    pub fn give_back(mut self) {
        if self.connection.is_idle()
            && let Some(pool) = self.pool.upgrade()
        {
            pool.put(Idle {
                connection: self.connection,
                since: Instant::now(),
                server_timeout: self.server_timeout,
            });
        }
    }
}

impl Pool {
    /// The most recently used live connection whose peer is `allowed`.
    pub fn take(
        &self,
        origin: &Origin,
        allowed: impl Fn(&Peer) -> bool,
    ) -> Option<Box<Connection>> {
        let now = Instant::now();
        loop {
            let mut idle = {
                let mut state = self.state.lock();
                let list = state.idle.get_mut(origin)?;
                let newest = list
                    .iter()
                    .rposition(|idle| allowed(&idle.connection.peer))?;
                let idle = list.remove(newest)?;
                state.count -= 1;
                idle
            };
            if !idle.expired(now) && !idle.may_be_closing(now) && idle.connection.is_idle() {
                return Some(idle.connection);
            }
        }
    }

    pub fn lease(self: &Arc<Self>, connection: Box<Connection>, reply: &HeaderMap) -> Lease {
        Lease {
            connection,
            server_timeout: keep_alive_timeout(reply),
            pool: Arc::downgrade(self),
        }
    }

    fn put(self: &Arc<Self>, idle: Idle) {
        let mut guard = self.state.lock();
        let state = &mut *guard;
        // When full, the oldest goes: many one-off origins must not lock a busy one out.
        let mut evicted = None;
        if state.count >= MAX_IDLE {
            let lists = state.idle.values_mut().filter(|list| !list.is_empty());
            let oldest = lists.min_by_key(|list| list.front().map(|idle| idle.since));
            evicted = oldest.and_then(VecDeque::pop_front);
        }
        let list = state
            .idle
            .entry(idle.connection.origin.clone())
            .or_default();
        if evicted.is_none() && list.len() >= MAX_IDLE_PER_ORIGIN {
            evicted = list.pop_front();
        }
        list.push_back(idle);
        state.count += usize::from(evicted.is_none());
        if !state.sweeping
            && let Ok(runtime) = Handle::try_current()
        {
            state.sweeping = true;
            runtime.spawn(sweep_until_empty(Arc::downgrade(self)));
        }
        // The evicted socket closes after this, outside the lock.
        drop(guard);
    }

    /// Closes what is too old or was closed by its server. False once nothing is left.
    fn sweep(&self) -> bool {
        let now = Instant::now();
        let mut state = self.state.lock();
        state.idle.retain(|_, list| {
            list.retain_mut(|idle| !idle.expired(now) && idle.connection.is_idle());
            !list.is_empty()
        });
        state.count = state.idle.values().map(VecDeque::len).sum();
        state.sweeping = state.count > 0;
        state.sweeping
    }
}

async fn sweep_until_empty(pool: Weak<Pool>) {
    loop {
        tokio::time::sleep(SWEEP_INTERVAL).await;
        if !pool.upgrade().is_some_and(|pool| pool.sweep()) {
            return;
        }
    }
}

/// From `Keep-Alive: timeout=5, max=100`.
fn keep_alive_timeout(reply: &HeaderMap) -> Option<Duration> {
    let header = reply.get("keep-alive")?.to_str().ok()?;
    let mut parameters = header.split(',').filter_map(|it| it.split_once('='));
    parameters.find_map(|(name, seconds)| {
        let timeout = Duration::from_secs(seconds.trim().parse().ok()?);
        (name.trim().eq_ignore_ascii_case("timeout")).then_some(timeout)
    })
}
