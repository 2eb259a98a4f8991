//! The memory of requests in flight: one budget for the process, shared between organisations.

mod budget;

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use bytes::Bytes;
use sandgate_chat::ApiError;

pub use self::budget::MemoryUse;
use self::budget::{Asked, Budget, Place};

pub const DEFAULT_BYTES: usize = 1 << 30;
/// The part of each request that the budget does not count, so a small request takes no lock and
/// is never refused. The limit on connections bounds the sum of these parts.
const UNCOUNTED_BYTES: usize = 64 << 10;
const MAX_WAIT: Duration = Duration::from_secs(3);
const RETRY_AFTER_SECONDS: &str = "2";

static BUDGET: LazyLock<Budget> = LazyLock::new(|| Budget::new(DEFAULT_BYTES));

pub fn set_limit(bytes: usize) {
    BUDGET.set_limit(bytes);
}

pub fn current_use() -> MemoryUse {
    BUDGET.current_use()
}

/// One request's part of the budget, until it is dropped. A request makes one call of it at a time.
pub struct Lease {
    org: Arc<str>,
    needed: AtomicUsize,
    /// What the budget has granted for `needed`.
    counted: AtomicUsize,
}

impl Lease {
    pub fn new(org: Arc<str>) -> Self {
        Self {
            org,
            needed: AtomicUsize::new(0),
            counted: AtomicUsize::new(0),
        }
    }

    /// Waits briefly for room, and then refuses the request with 503.
    pub async fn add(&self, bytes: usize) -> Result<(), ApiError> {
        if self.try_add(bytes) {
            return Ok(());
        }
        Box::pin(self.wait_for(bytes)).await;
        self.add_now(bytes)
    }

    /// For memory that is in use already, and so would go uncounted during a wait.
    pub fn add_now(&self, bytes: usize) -> Result<(), ApiError> {
        self.try_add(bytes).then_some(()).ok_or_else(refusal)
    }

    /// Loads something whose cost is known only afterwards. If there is no room, it is dropped for
    /// the time of the wait, and loaded again.
    pub async fn load<T, F: Future<Output = Result<T, ApiError>>>(
        &self,
        load: impl Fn() -> F,
        cost: impl Fn(&T) -> usize,
    ) -> Result<T, ApiError> {
        let loaded = load().await?;
        let bytes = cost(&loaded);
        if self.try_add(bytes) {
            return Ok(loaded);
        }
        drop(loaded);
        self.add(bytes).await?;
        load().await
    }

    pub fn remove(&self, bytes: usize) {
        let needed = self.needed.load(Relaxed).saturating_sub(bytes);
        self.needed.store(needed, Relaxed);
        let spare = self.counted.load(Relaxed).saturating_sub(to_count(needed));
        if spare > 0 {
            self.counted.fetch_sub(spare, Relaxed);
            BUDGET.release(&self.org, spare);
        }
    }

    /// Has a reply keep as much of the lease as it needs until it is sent. A reply can repeat much
    /// of its request, and its client need not read it.
    pub fn pass_to(&self, reply: Bytes) -> Bytes {
        let bytes = to_count(reply.len()).min(self.counted.load(Relaxed));
        if bytes == 0 {
            return reply;
        }
        self.counted.fetch_sub(bytes, Relaxed);
        let lease = Self::new(self.org.clone());
        lease.counted.store(bytes, Relaxed);
        Bytes::from_owner(Leased {
            reply,
            _lease: lease,
        })
    }

    fn try_add(&self, bytes: usize) -> bool {
        let needed = self.needed.load(Relaxed).saturating_add(bytes);
        let missing = self.missing_for(needed);
        if missing > 0 {
            if !BUDGET.take(&self.org, missing) {
                return false;
            }
            self.counted.fetch_add(missing, Relaxed);
        }
        self.needed.store(needed, Relaxed);
        true
    }

    fn missing_for(&self, needed: usize) -> usize {
        to_count(needed).saturating_sub(self.counted.load(Relaxed))
    }

    /// Waits for room for `bytes` more, and adds what is granted to `counted`.
    async fn wait_for(&self, bytes: usize) {
        let missing = self.missing_for(self.needed.load(Relaxed).saturating_add(bytes));
        let asked = BUDGET.ask(&self.org, missing, self.counted.load(Relaxed));
        if let Asked::Queued(place, granted) = asked {
            let _waiting = Waiting { lease: self, place };
            let _ = tokio::time::timeout(MAX_WAIT, granted).await;
        }
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let counted = *self.counted.get_mut();
        if counted > 0 {
            BUDGET.release(&self.org, counted);
        }
    }
}

struct Leased {
    reply: Bytes,
    _lease: Lease,
}

impl AsRef<[u8]> for Leased {
    fn as_ref(&self) -> &[u8] {
        &self.reply
    }
}

/// Ends a wait, also one whose client has left just as it was granted.
struct Waiting<'a> {
    lease: &'a Lease,
    place: Place,
}

impl Drop for Waiting<'_> {
    fn drop(&mut self) {
        if !BUDGET.withdraw(&self.lease.org, self.place) {
            self.lease.counted.fetch_add(self.place.bytes, Relaxed);
        }
    }
}

/// At most half of the budget, so that any request within `maxBodyMb` can be served.
fn to_count(needed: usize) -> usize {
    match needed.saturating_sub(UNCOUNTED_BYTES) {
        0 => 0,
        bytes => bytes.min(BUDGET.limit() / 2),
    }
}

fn refusal() -> ApiError {
    let message = "The server has no memory free for a request of this size \
        (`server.requestMemoryMb`). Try again shortly.";
    ApiError {
        retry_after: Some(RETRY_AFTER_SECONDS.into()),
        ..ApiError::new(503, "server_overloaded", message)
    }
}
