//! The runtime's threads: one while that keeps up, and all of them while the server is crowded.
//!
//! Tokio wakes another thread whenever two sockets are ready together, which costs more than the
//! step that it hands over. So a thread takes one event at a time, and only now and then a batch of
//! all that wait. After a large one it takes only batches, for which Tokio calls in the others.
//!
//! On two cores, a loopback proxy takes 91 µs of CPU a request on one connection and 53 µs on
//! eight, against 99 µs and 55 µs with Tokio's defaults (medians of seven alternating runs).

use std::cell::Cell;
use std::io;
use std::pin::pin;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::task::{Context, Waker};
use std::time::{Duration, Instant};

use tokio::runtime::{Builder, Runtime};

use crate::clock::nanoseconds;

/// Tokio's own default.
const MAX_BATCH: usize = 1024;
const WORK_BETWEEN_BATCHES: Duration = Duration::from_millis(8);
/// For tasks that are not metered, and so bring on no batch.
const TICKS_BETWEEN_BATCHES: u32 = 1021;
/// The server is crowded when the last task of a batch would wait this long for one thread.
const LONGEST_WAIT: Duration = Duration::from_millis(1);
const CROWDED_FOR: Duration = Duration::from_millis(100);
/// About how many steps make up the usual one.
const STEPS_AVERAGED: u32 = 32;

static CROWDED_UNTIL: AtomicU64 = AtomicU64::new(0);

thread_local! {
    static WORK_SINCE_BATCH: Cell<Duration> = const { Cell::new(Duration::ZERO) };
    static USUAL_STEP: Cell<Duration> = const { Cell::new(Duration::ZERO) };
    static WOKEN_SINCE_STEP: Cell<u32> = const { Cell::new(0) };
}

pub fn runtime() -> io::Result<Runtime> {
    Builder::new_multi_thread()
        .enable_all()
        .max_io_events_per_tick(1)
        .max_io_events_per_busy_tick(MAX_BATCH)
        .event_interval(TICKS_BETWEEN_BATCHES)
        .build()
}

/// Counts a task that this thread has woken.
pub(crate) fn count_wake() {
    WOKEN_SINCE_STEP.set(WOKEN_SINCE_STEP.get().saturating_add(1));
}

/// Counts a step of this thread's, and gives whether the server is crowded.
pub(crate) fn count_step(began: Instant, spent: Duration) -> bool {
    // A step may be long only because the kernel ran something else.
    let sum = USUAL_STEP.get() * (STEPS_AVERAGED - 1) + spent.min(LONGEST_WAIT);
    USUAL_STEP.set(sum / STEPS_AVERAGED);
    let ended = began + spent;
    if USUAL_STEP.get() * WOKEN_SINCE_STEP.take().saturating_sub(1) >= LONGEST_WAIT {
        crowd(ended);
    }
    let is_crowded = nanoseconds(ended) < CROWDED_UNTIL.load(Relaxed);
    match WORK_SINCE_BATCH.take() + spent {
        work if work < WORK_BETWEEN_BATCHES && !is_crowded => WORK_SINCE_BATCH.set(work),
        _ => wake_after_batch(Waker::noop()),
    }
    is_crowded
}

pub(crate) fn crowd(now: Instant) {
    CROWDED_UNTIL.store(nanoseconds(now + CROWDED_FOR), Relaxed);
}

/// Has this thread take a batch once it has run its other tasks, and then wake.
pub(crate) fn wake_after_batch(waker: &Waker) {
    _ = pin!(tokio::task::yield_now()).poll(&mut Context::from_waker(waker));
}
