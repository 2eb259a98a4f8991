//! Who holds how much of the budget, and who gets what is released.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use parking_lot::Mutex;
use tokio::sync::oneshot;

pub struct MemoryUse {
    pub bytes: usize,
    pub waiting_requests: usize,
}

pub struct Budget {
    limit: AtomicUsize,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    held: Amounts,
    /// The part of `held` whose requests wait for more, and so will not release it.
    held_by_waiters: Amounts,
    queues: HashMap<Arc<str>, BTreeMap<Place, Waiter>>,
    asked: u64,
}

/// The smallest request comes first, so if the first of a queue does not fit, none does.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    pub bytes: usize,
    number: u64,
}

struct Waiter {
    holds: usize,
    granted: oneshot::Sender<()>,
}

pub enum Asked {
    Queued(Place, oneshot::Receiver<()>),
    /// Only requests that are waiting themselves could make room for it.
    WouldDeadlock,
}

/// Bytes by organisation. One that has none has no entry.
#[derive(Default)]
struct Amounts {
    total: usize,
    by_org: HashMap<Arc<str>, usize>,
}

impl Amounts {
    fn of(&self, org: &str) -> usize {
        self.by_org.get(org).copied().unwrap_or(0)
    }

    /// An organisation may have three quarters of what the others leave free.
    fn has_room(&self, org: &str, bytes: usize, limit: usize) -> bool {
        let own = self.of(org);
        own + bytes <= limit.saturating_sub(self.total - own) / 4 * 3
    }

    fn add(&mut self, org: &Arc<str>, bytes: usize) {
        if bytes > 0 {
            self.total += bytes;
            *self.by_org.entry(org.clone()).or_default() += bytes;
        }
    }

    fn subtract(&mut self, org: &str, bytes: usize) {
        if let Some(own) = self.by_org.get_mut(org) {
            self.total -= bytes;
            *own -= bytes;
            if *own == 0 {
                self.by_org.remove(org);
            }
        }
    }
}

impl Budget {
    pub fn new(limit: usize) -> Self {
        Self {
            limit: AtomicUsize::new(limit),
            state: Mutex::default(),
        }
    }

    pub fn limit(&self) -> usize {
        self.limit.load(Relaxed)
    }

    pub fn set_limit(&self, bytes: usize) {
        self.limit.store(bytes, Relaxed);
        self.state.lock().grant(bytes);
    }

    pub fn current_use(&self) -> MemoryUse {
        let state = self.state.lock();
        MemoryUse {
            bytes: state.held.total,
            waiting_requests: state.queues.values().map(BTreeMap::len).sum(),
        }
    }

    /// Takes the bytes if they fit now. This is fair to waiting requests, as each release has
    /// already served all of them that fit.
    pub fn take(&self, org: &Arc<str>, bytes: usize) -> bool {
        let mut state = self.state.lock();
        let has_room = state.held.has_room(org, bytes, self.limit());
        if has_room {
            state.held.add(org, bytes);
        }
        has_room
    }

    pub fn release(&self, org: &str, bytes: usize) {
        let mut state = self.state.lock();
        state.held.subtract(org, bytes);
        state.grant(self.limit());
    }

    /// A request that `holds` memory may wait only if it would fit beside all others that wait.
    /// The last of them can then go on once the running requests end, and so in turn can each.
    pub fn ask(&self, org: &Arc<str>, bytes: usize, holds: usize) -> Asked {
        let (mut state, limit) = (self.state.lock(), self.limit());
        if holds > 0 && !state.held_by_waiters.has_room(org, holds + bytes, limit) {
            return Asked::WouldDeadlock;
        }
        state.asked += 1;
        let number = state.asked;
        let (place, (granted, receiver)) = (Place { bytes, number }, oneshot::channel());
        state.held_by_waiters.add(org, holds);
        let queue = state.queues.entry(org.clone()).or_default();
        queue.insert(place, Waiter { holds, granted });
        // There may have been a release since it found no room.
        state.grant(limit);
        Asked::Queued(place, receiver)
    }

    /// False if it has been granted.
    pub fn withdraw(&self, org: &str, place: Place) -> bool {
        self.state.lock().dequeue(org, place).is_some()
    }
}

impl State {
    /// Serves every waiter that fits, those of the organisation that holds least first.
    fn grant(&mut self, limit: usize) {
        loop {
            let firsts = (self.queues.iter())
                .filter_map(|(org, queue)| Some((org, *queue.first_key_value()?.0)));
            let next = firsts
                .filter(|(org, place)| self.held.has_room(org, place.bytes, limit))
                .min_by_key(|(org, place)| (self.held.of(org), place.number));
            let Some((org, place)) = next.map(|(org, place)| (org.clone(), place)) else {
                return;
            };
            self.held.add(&org, place.bytes);
            if let Some(waiter) = self.dequeue(&org, place) {
                let _has_left = waiter.granted.send(());
            }
        }
    }

    fn dequeue(&mut self, org: &str, place: Place) -> Option<Waiter> {
        let queue = self.queues.get_mut(org)?;
        let waiter = queue.remove(&place)?;
        if queue.is_empty() {
            self.queues.remove(org);
        }
        self.held_by_waiters.subtract(org, waiter.holds);
        Some(waiter)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn queued(asked: Asked) -> (Place, oneshot::Receiver<()>) {
        match asked {
            Asked::Queued(place, granted) => (place, granted),
            Asked::WouldDeadlock => panic!("it may not wait"),
        }
    }

    #[test]
    fn room_is_left_for_others_and_goes_to_whoever_holds_least() {
        let (budget, [a, b, c]) = (Budget::new(1600), ["a", "b", "c"].map(Arc::<str>::from));
        assert!(budget.take(&a, 1200) && !budget.take(&a, 1));
        assert!(budget.take(&b, 300) && !budget.take(&b, 1));
        let (_, mut earlier) = queued(budget.ask(&b, 200, 0));
        let (_, mut later) = queued(budget.ask(&c, 200, 0));
        budget.release(&a, 300);
        assert!(later.try_recv().is_ok() && earlier.try_recv().is_err());
        budget.release(&a, 900);
        assert!(earlier.try_recv().is_ok());
        assert_eq!(budget.current_use().bytes, 700);
    }

    #[test]
    fn two_half_read_bodies_do_not_wait_for_each_other() {
        let (budget, org) = (Budget::new(1600), Arc::<str>::from("a"));
        assert!(budget.take(&org, 500) && budget.take(&org, 500));
        let (place, mut granted) = queued(budget.ask(&org, 300, 500));
        assert!(matches!(budget.ask(&org, 300, 500), Asked::WouldDeadlock));
        budget.release(&org, 500);
        assert!(granted.try_recv().is_ok() && !budget.withdraw(&org, place));
        budget.release(&org, 800);
        let state = budget.state.lock();
        assert!(state.held.by_org.is_empty() && state.held_by_waiters.by_org.is_empty());
    }
}
