//! What an organisation has used lately, and whether that is more than its share.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use parking_lot::RwLock;

use crate::CORES;
use crate::clock::nanoseconds;

/// An organisation's share is one part in this many of the cores.
const PARTS: u64 = 4;
/// How far ahead of its share it may run.
const BURST: u64 = 100 * MILLISECOND;
/// A step this long delays others however seldom it comes.
const LONG_STEP: Duration = Duration::from_millis(8);
/// A shorter one delays others only while the server is crowded.
const SHORT_STEP: Duration = Duration::from_micros(500);
/// How long it stays in the background after it was last over its share.
const FIRST_PENALTY: u64 = 2_000 * MILLISECOND;
/// Others feel the step by which it goes over, so each return within this time doubles the stay.
const LONGEST_PENALTY: u64 = 64_000 * MILLISECOND;
/// After this long with only one organisation at work, that one has no share to keep to.
const ALONE_AFTER: u64 = 10_000 * MILLISECOND;
const MILLISECOND: u64 = 1_000_000;

static ACCOUNTS: LazyLock<RwLock<HashMap<Box<str>, Arc<Account>>>> = LazyLock::new(RwLock::default);
static OPENED: AtomicUsize = AtomicUsize::new(0);
static LAST_CHARGED: AtomicUsize = AtomicUsize::new(0);
static CONTESTED_UNTIL: AtomicU64 = AtomicU64::new(0);

/// Its times are those of [`nanoseconds`].
pub(crate) struct Account {
    /// From 1.
    pub number: usize,
    /// When its share will have covered what it has used.
    paid_at: AtomicU64,
    over_until: AtomicU64,
    penalty: AtomicU64,
}

impl Account {
    pub fn of(org: &str) -> Arc<Self> {
        if let Some(account) = ACCOUNTS.read().get(org) {
            return account.clone();
        }
        let open = || {
            Arc::new(Self {
                number: OPENED.fetch_add(1, Relaxed) + 1,
                paid_at: AtomicU64::new(0),
                over_until: AtomicU64::new(0),
                penalty: AtomicU64::new(0),
            })
        };
        let mut accounts = ACCOUNTS.write();
        accounts.entry(org.into()).or_insert_with(open).clone()
    }

    pub fn is_over(&self, now: Instant) -> bool {
        nanoseconds(now) < self.over_until.load(Relaxed)
    }

    pub fn charge(&self, began: Instant, spent: Duration, is_crowded: bool) {
        if is_only_one() {
            return;
        }
        let now = nanoseconds(began + spent);
        if LAST_CHARGED.load(Relaxed) != self.number && LAST_CHARGED.swap(self.number, Relaxed) != 0
        {
            CONTESTED_UNTIL.store(now + ALONE_AFTER, Relaxed);
        }
        // Work that keeps nobody waiting is free, as each step costs more in the background.
        if spent < SHORT_STEP && !is_crowded && !self.is_over(began) {
            return;
        }
        // Two threads may lose a charge between them, which is too small to matter.
        let cost = spent.as_nanos() as u64 * PARTS / *CORES as u64;
        let owed = self.paid_at.load(Relaxed).saturating_sub(now) + cost;
        self.paid_at.store(now + owed.min(2 * BURST), Relaxed);
        if spent >= LONG_STEP || (owed > BURST && now < CONTESTED_UNTIL.load(Relaxed)) {
            self.go_over(now);
        }
    }

    pub fn note_long_step(&self) {
        if !is_only_one() {
            self.go_over(nanoseconds(Instant::now()));
        }
    }

    fn go_over(&self, now: u64) {
        let last = self.penalty.load(Relaxed);
        let penalty = match now.saturating_sub(self.over_until.load(Relaxed)) {
            0 => last,
            1..=LONGEST_PENALTY => 2 * last,
            _ => 0,
        };
        let penalty = penalty.clamp(FIRST_PENALTY, LONGEST_PENALTY);
        self.penalty.store(penalty, Relaxed);
        self.over_until.store(now + penalty, Relaxed);
    }
}

/// Closes the accounts of the organisations that are gone. A task that has one keeps it to its end.
pub fn close_accounts(is_gone: impl Fn(&str) -> bool) {
    ACCOUNTS.write().retain(|org, _| !is_gone(org));
}

/// The number of organisations that have an account.
pub fn open_accounts() -> usize {
    ACCOUNTS.read().len()
}

/// A server that has only ever had requests from one organisation shares nothing.
fn is_only_one() -> bool {
    OPENED.load(Relaxed) < 2
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_steps_count_only_while_the_server_is_crowded() {
        let (neighbour, start) = (Account::of("neighbour"), Instant::now());
        let goes_over = |org: &str, step: Duration, is_crowded: bool| {
            let account = Account::of(org);
            neighbour.charge(start, Duration::ZERO, false);
            (0..1_000 * *CORES).for_each(|_| account.charge(start, step, is_crowded));
            account.is_over(start)
        };
        assert!(!goes_over("short", SHORT_STEP / 2, false));
        assert!(goes_over("short in a crowd", SHORT_STEP / 2, true));
        assert!(goes_over("longer", SHORT_STEP, false));
    }
}
