//! Shares instance slots between organisations.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::oneshot;

use crate::Fault;

const CALL_SLOTS: u32 = 1024;
const WAITING_SLOTS: u32 = 1024;
const FILTER_SLOTS: u32 = 3072;
/// One pool for each depth at which a tool can call others.
const CALLING_SLOTS: [u32; 4] = [512, 128, 64, 64];
const POOLS: [u32; 7] = {
    let [first, second, third, fourth] = CALLING_SLOTS;
    [
        CALL_SLOTS,
        WAITING_SLOTS,
        FILTER_SLOTS,
        first,
        second,
        third,
        fourth,
    ]
};
pub(crate) const TOTAL_SLOTS: u32 = {
    let [first, second, third, fourth] = CALLING_SLOTS;
    CALL_SLOTS + WAITING_SLOTS + FILTER_SLOTS + first + second + third + fourth
};
/// A call of the model's is at depth 0, and one at this depth can make no other.
pub const MAX_DEPTH: usize = CALLING_SLOTS.len();

/// An organisation may hold this many times the slots that it leaves free. One alone gets three
/// quarters of them, the next three quarters of the rest, and so on.
pub(super) const SHARE: u32 = 3;
const MAX_WAIT: Duration = Duration::from_secs(5);
const MAX_QUEUE: usize = 4096;

/// Instances that live long have pools of their own, so that they cannot starve tool calls.
#[derive(Clone, Copy)]
pub(crate) enum SlotKind {
    /// Calls that end within their time limit.
    Call,
    /// Calls whose clock may stop while they wait for a model.
    Waiting,
    /// Output filters, which last as long as a reply.
    Filter,
    /// Calls that wait for other tools, by their depth. What they wait for is in another pool or a
    /// deeper one, so they never hold the slots that it needs.
    Calling(usize),
}

pub(crate) struct Slots([Arc<SlotPool>; POOLS.len()]);

impl Default for Slots {
    fn default() -> Self {
        Self(POOLS.map(SlotPool::new))
    }
}

impl Slots {
    pub async fn take(
        &self,
        slot_kind: SlotKind,
        org: &Arc<str>,
        count: u32,
    ) -> Result<SlotGuard, Fault> {
        let pool = match slot_kind {
            SlotKind::Call => 0,
            SlotKind::Waiting => 1,
            SlotKind::Filter => 2,
            SlotKind::Calling(depth) => 3 + depth.min(MAX_DEPTH - 1),
        };
        self.0[pool].take(org, count).await
    }
}

struct SlotPool(Mutex<SlotCounts>);

struct SlotCounts {
    free: u32,
    held: HashMap<Arc<str>, u32>,
    /// No queue in here is empty.
    queues: HashMap<Arc<str>, VecDeque<Waiter>>,
    next_ticket: u64,
}

struct Waiter {
    ticket: u64,
    count: u32,
    wake: oneshot::Sender<SlotGuard>,
}

/// Slots that are given back on drop.
pub(crate) struct SlotGuard {
    pool: Arc<SlotPool>,
    org: Arc<str>,
    count: u32,
}

impl SlotPool {
    fn new(free: u32) -> Arc<Self> {
        Arc::new(Self(Mutex::new(SlotCounts {
            free,
            held: HashMap::new(),
            queues: HashMap::new(),
            next_ticket: 0,
        })))
    }

    async fn take(self: &Arc<Self>, org: &Arc<str>, count: u32) -> Result<SlotGuard, Fault> {
        let granted = {
            let mut counts = self.0.lock();
            if !counts.queues.contains_key(org) && counts.admits(org, count) {
                return Ok(self.grant(&mut counts, org.clone(), count));
            }
            counts.join_queue(org, count)?
        };
        match tokio::time::timeout(MAX_WAIT, granted).await {
            Ok(Ok(held)) => Ok(held),
            _ => Err(Fault::Busy),
        }
    }

    fn grant(self: &Arc<Self>, counts: &mut SlotCounts, org: Arc<str>, count: u32) -> SlotGuard {
        counts.free -= count;
        *counts.held.entry(org.clone()).or_default() += count;
        let pool = self.clone();
        SlotGuard { pool, org, count }
    }
}

impl SlotCounts {
    fn held_by(&self, org: &str) -> u32 {
        self.held.get(org).copied().unwrap_or(0)
    }

    fn admits(&self, org: &str, count: u32) -> bool {
        let held = self.held_by(org);
        let left = self.free.checked_sub(count);
        left.is_some_and(|left| held == 0 || held + count <= SHARE * left)
    }

    fn join_queue(
        &mut self,
        org: &Arc<str>,
        count: u32,
    ) -> Result<oneshot::Receiver<SlotGuard>, Fault> {
        let queue = self.queues.entry(org.clone()).or_default();
        while queue.pop_front_if(|first| first.wake.is_closed()).is_some() {}
        if queue.len() >= MAX_QUEUE {
            return Err(Fault::Busy);
        }
        let (wake, granted) = oneshot::channel();
        let ticket = self.next_ticket;
        self.next_ticket += 1;
        queue.push_back(Waiter {
            ticket,
            count,
            wake,
        });
        Ok(granted)
    }

    /// The first in line of the organisation that holds least.
    fn next_waiter(&mut self) -> Option<(Arc<str>, Waiter)> {
        let firsts = self.queues.iter();
        let (org, _) = firsts
            .filter_map(|(org, queue)| Some((org, queue.front()?)))
            .filter(|(org, first)| first.wake.is_closed() || self.admits(org, first.count))
            .min_by_key(|(org, first)| (self.held_by(org), first.ticket))?;
        let org = org.clone();
        let queue = self.queues.get_mut(&org)?;
        let waiter = queue.pop_front()?;
        if queue.is_empty() {
            self.queues.remove(&org);
        }
        Some((org, waiter))
    }

    fn give_back(&mut self, org: &str, count: u32) {
        self.free += count;
        match self.held.get_mut(org) {
            Some(held) if *held > count => *held -= count,
            _ => drop(self.held.remove(org)),
        }
    }
}

impl Drop for SlotGuard {
    fn drop(&mut self) {
        let mut served = Vec::new();
        let mut counts = self.pool.0.lock();
        counts.give_back(&self.org, self.count);
        while let Some((org, waiter)) = counts.next_waiter() {
            if !waiter.wake.is_closed() && counts.admits(&org, waiter.count) {
                let held = self.pool.grant(&mut counts, org, waiter.count);
                served.push((waiter.wake, held));
            }
        }
        // Slots sent to a waiter that has just left come back through this same function.
        drop(counts);
        for (wake, held) in served {
            drop(wake.send(held));
        }
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    /// Takes slots until the organisation would have to wait.
    fn fill(pool: &Arc<SlotPool>, org: &str) -> Vec<SlotGuard> {
        let org = org.into();
        std::iter::from_fn(|| pool.take(&org, 1).now_or_never()?.ok()).collect()
    }

    #[tokio::test]
    async fn each_organisation_leaves_room_for_the_next() {
        let pool = SlotPool::new(64);
        let held = ["a", "b", "c", "d", "e"].map(|org| fill(&pool, org));
        assert_eq!(held.each_ref().map(Vec::len), [48, 12, 3, 1, 0]);
        drop(held);
        assert_eq!(fill(&pool, "a").len(), 48);
    }

    #[tokio::test]
    async fn a_freed_slot_goes_to_the_organisation_that_holds_least() {
        let pool = SlotPool::new(4);
        let (greedy, modest) = ("greedy".into(), "modest".into());
        let mut held = fill(&pool, "greedy");
        let _other = fill(&pool, "other");
        let mut first = Box::pin(pool.take(&greedy, 1));
        let mut second = Box::pin(pool.take(&modest, 1));
        assert!(first.as_mut().now_or_never().is_none());
        assert!(second.as_mut().now_or_never().is_none());

        held.pop();
        let _served = second.now_or_never().unwrap().unwrap();
        assert!(first.as_mut().now_or_never().is_none());
        held.clear();
        assert!(first.now_or_never().unwrap().is_ok());
    }

    #[tokio::test]
    async fn callers_never_hold_the_slots_that_their_calls_need() {
        let (slots, org) = (Slots::default(), Arc::from("a"));
        let take = |kind| slots.take(kind, &org, 1).now_or_never()?.ok();
        let mut held = Vec::new();
        for depth in 0..MAX_DEPTH {
            let before = held.len();
            held.extend(std::iter::from_fn(|| take(SlotKind::Calling(depth))));
            assert!(held.len() > before);
            assert!(take(SlotKind::Call).is_some() && take(SlotKind::Waiting).is_some());
        }
    }

    #[tokio::test]
    async fn a_full_queue_refuses_at_once() {
        let pool = SlotPool::new(1);
        let org = "a".into();
        let _held = pool.take(&org, 1).await.unwrap();
        let join = |_| pool.0.lock().join_queue(&org, 1).unwrap();
        let _queue: Vec<_> = (0..MAX_QUEUE).map(join).collect();
        let refused = pool.take(&org, 1).now_or_never();
        assert!(matches!(refused, Some(Err(Fault::Busy))));
    }
}
