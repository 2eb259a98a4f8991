//! What a connection is doing, and what it has been told to do.
//!
//! A connection has no timer. Its task notes what happens, and the listener counts the seconds.

use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, Ordering::Relaxed};
use std::task::{Context, Waker};
use std::time::Duration;

use parking_lot::Mutex;

/// Between requests. It is longer than load balancers keep their idle connections.
const IDLE_TIME: Duration = Duration::from_secs(120);

#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    Serve,
    /// End after the present request.
    Finish,
    Close,
}

#[derive(Clone, Copy)]
pub struct Timeouts {
    /// For a head on a connection that has shown no key.
    pub head: Duration,
    /// For a client that reads nothing.
    pub send: Duration,
}

#[derive(Default)]
pub struct State {
    has_key: AtomicBool,
    /// Whether there was room for one more with a key when its last request came. If there was
    /// none, it goes on as if it had shown no key, and so gives way to newcomers.
    has_place: AtomicBool,
    /// Whether a part of a head has come. It is noted only until a key is shown.
    is_in_head: AtomicBool,
    /// Those begun and not ended. A pipelined one may begin before the last is dropped.
    replies: AtomicU8,
    is_blocked: AtomicBool,
    /// Since it began to do what it does now.
    seconds: AtomicU32,
    order: AtomicU8,
    task: Mutex<Option<Waker>>,
}

impl State {
    pub fn has_key(&self) -> bool {
        self.has_key.load(Relaxed)
    }

    pub fn note_key(&self) {
        self.has_key.store(true, Relaxed);
    }

    pub fn has_place(&self) -> bool {
        self.has_place.load(Relaxed)
    }

    pub fn note_place(&self, has_place: bool) {
        self.has_place.store(has_place, Relaxed);
    }

    /// Notes that bytes have come, and gives whether they begin a head.
    pub fn note_bytes(&self) -> bool {
        let begins_head = self.is_idle() && !self.is_in_head.load(Relaxed);
        if begins_head {
            self.is_in_head.store(true, Relaxed);
            self.seconds.store(0, Relaxed);
        }
        begins_head
    }

    /// What has come so far was a handshake, a body, or a head that is whole.
    pub fn note_no_head(&self) {
        self.is_in_head.store(false, Relaxed);
    }

    /// Only the connection's own task counts replies, so that needs no locked instruction.
    pub fn begin_reply(&self) {
        let replies = self.replies.load(Relaxed);
        self.replies.store(replies.wrapping_add(1), Relaxed);
        self.note_no_head();
    }

    pub fn end_reply(&self) {
        self.seconds.store(0, Relaxed);
        let replies = self.replies.load(Relaxed);
        self.replies.store(replies.wrapping_sub(1), Relaxed);
    }

    /// Notes whether the last write had to wait for the client.
    pub fn note_write(&self, is_blocked: bool) {
        if self.is_blocked.load(Relaxed) != is_blocked {
            self.seconds.store(0, Relaxed);
            self.is_blocked.store(is_blocked, Relaxed);
        }
    }

    /// Whether no request is being answered, and nothing waits to be sent.
    pub fn is_idle(&self) -> bool {
        self.replies.load(Relaxed) == 0 && !self.is_blocked.load(Relaxed)
    }

    pub fn seconds(&self) -> u32 {
        self.seconds.load(Relaxed)
    }

    /// Counts a second, and gives whether the client has now taken too long.
    pub fn count_second(&self, timeouts: Timeouts) -> bool {
        let limit = match () {
            () if self.is_blocked.load(Relaxed) => timeouts.send,
            () if !self.is_idle() => return false,
            () if self.is_in_head.load(Relaxed) => timeouts.head,
            () => IDLE_TIME,
        };
        // The first of the seconds was only a part of one.
        Duration::from_secs(self.seconds.fetch_add(1, Relaxed).into()) >= limit
    }

    /// Wakes its task, also if the order is not new.
    pub fn give(&self, order: Order) {
        self.order.fetch_max(order as u8, Relaxed);
        self.task.lock().iter().for_each(Waker::wake_by_ref);
    }

    /// The task is woken by the next order. `known` is its waker as this last saw it.
    pub fn order(&self, task: &Context<'_>, known: &mut Option<Waker>) -> Order {
        if !known.as_ref().is_some_and(|it| it.will_wake(task.waker())) {
            *known = Some(task.waker().clone());
            self.task.lock().clone_from(known);
        }
        match self.order.load(Relaxed) {
            0 => Order::Serve,
            1 => Order::Finish,
            _ => Order::Close,
        }
    }
}
