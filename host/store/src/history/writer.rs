//! Writes queued requests to the history, a batch at a time.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::Notify;

use super::HistoryEntry;
use super::queue::Queue;
use crate::Store;
use crate::database::postgres::within;
use crate::error::{Error, Result};

const MAX_BATCH: usize = 8192;
/// On SQLite, stored responses wait for each transaction of the history, and their callers with them.
const ROWS_PER_TRANSACTION: usize = 1024;
/// How long a request waits for others to share its transaction.
const LINGER: Duration = Duration::from_millis(250);
/// How long it may wait while writes are slow. A write rewrites a few pages for each organisation
/// in it, however few its requests.
const LONGEST_LINGER: Duration = Duration::from_secs(1);
/// After a slow write, the next batch gathers for up to this many times as long.
const LINGER_PER_WRITE_TIME: u32 = 50;
/// A queue with this much in it gains nothing by waiting.
const AMPLE_BYTES: usize = 8 << 20;
const WRITE_TIME: Duration = Duration::from_secs(120);
const RETRY_PAUSE: Duration = Duration::from_secs(1);
/// While writes fail, the log says so once in this many tries.
const TRIES_PER_LOG_LINE: u64 = 30;

pub struct Writer<E: HistoryEntry> {
    store: Store,
    queue: Mutex<Queue<E>>,
    arrived: Notify,
    /// How many attempts to write have begun.
    attempts: AtomicU64,
    /// Locked for the length of a write.
    unwritten: tokio::sync::Mutex<Unwritten<E>>,
}

/// Taken from the queue and not yet on disk.
struct Unwritten<E> {
    requests: Vec<E>,
    /// The length of the batch at their start, if it has been tried. It is tried again unchanged,
    /// as a connection can be lost between a commit and its answer.
    tried: Option<usize>,
    /// The number and the error of the last attempt, if it failed.
    failed: Option<(u64, Arc<Error>)>,
}

impl<E: HistoryEntry> Writer<E> {
    /// Starts writing in the background. Call [`Writer::flush`] before closing the store.
    pub fn start(store: Store) -> Arc<Self> {
        let writer = Arc::new(Self {
            store,
            queue: Mutex::new(Queue::new()),
            arrived: Notify::new(),
            attempts: AtomicU64::new(0),
            unwritten: tokio::sync::Mutex::new(Unwritten {
                requests: Vec::new(),
                tried: None,
                failed: None,
            }),
        });
        let running = writer.clone();
        sandgate_cpu_share::supervise("history", move || running.clone().run());
        writer
    }

    /// Never waits: past the queue's limit the request is dropped, and the loss is logged.
    pub fn record(&self, request: E) {
        let mut queue = self.queue.lock();
        if queue.push(request) && queue.waiting.len() == 1 {
            self.arrived.notify_one();
        }
    }

    /// Returns once all that was recorded before the call is on disk.
    pub async fn flush(self: &Arc<Self>) -> Result<()> {
        // On its own task, so that a caller who leaves does not interrupt the commit.
        let writer = self.clone();
        let written = tokio::spawn(async move { writer.write().await }).await;
        written.unwrap_or_else(|_| Err(sqlx::Error::WorkerCrashed.into()))
    }

    /// Waiters share a failure, or in an outage their waits would add up. One that began before
    /// the call does not count, as the database may be back since.
    async fn write(&self) -> Result<()> {
        let earlier = self.attempts.load(SeqCst);
        let mut unwritten = self.unwritten.lock().await;
        if let Some((attempt, error)) = &unwritten.failed
            && *attempt > earlier
        {
            return Err(Error::Shared(error.clone()));
        }
        let attempt = self.attempts.fetch_add(1, SeqCst) + 1;
        let written = self.attempt(&mut unwritten).await.map_err(Arc::new);
        unwritten.failed = written.clone().err().map(|error| (attempt, error));
        written.map_err(Error::Shared)
    }

    async fn attempt(&self, unwritten: &mut Unwritten<E>) -> Result<()> {
        let (mut arrived, losses) = self.queue.lock().take();
        losses.log();
        // So that each transaction rewrites the pages of few organisations.
        arrived.sort_by(|a, b| a.org().cmp(b.org()));
        unwritten.requests.append(&mut arrived);
        while !unwritten.requests.is_empty() {
            let most = unwritten.requests.len().min(ROWS_PER_TRANSACTION);
            let count = *unwritten.tried.get_or_insert(most);
            let batch = &unwritten.requests[..count];
            within(WRITE_TIME, self.store.add_requests(batch)).await?;
            unwritten.tried = None;
            // Summed before the lock is taken, as requests wait for that.
            let mut freed = HashMap::<String, usize>::new();
            for request in unwritten.requests.drain(..count) {
                match freed.get_mut(request.org()) {
                    Some(bytes) => *bytes += request.weight(),
                    None => _ = freed.insert(request.org().to_owned(), request.weight()),
                }
            }
            self.queue.lock().release(&freed);
        }
        unwritten.requests.shrink_to(MAX_BATCH);
        Ok(())
    }

    async fn run(self: Arc<Self>) {
        let mut last_write = Duration::ZERO;
        loop {
            self.arrived.notified().await;
            self.linger(LONGEST_LINGER.min(last_write * LINGER_PER_WRITE_TIME))
                .await;
            let (mut failures, began) = (0_u64, Instant::now());
            while let Err(error) = self.write().await {
                if failures.is_multiple_of(TRIES_PER_LOG_LINE) {
                    tracing::error!("cannot write the history, and will try again: {error}");
                }
                failures += 1;
                tokio::time::sleep(RETRY_PAUSE).await;
            }
            last_write = began.elapsed();
        }
    }

    async fn linger(&self, wanted: Duration) {
        for _ in 0..(wanted.as_millis() / LINGER.as_millis()).max(1) {
            tokio::time::sleep(LINGER).await;
            let queue = self.queue.lock();
            if queue.waiting.len() >= MAX_BATCH || queue.bytes >= AMPLE_BYTES {
                return;
            }
        }
    }
}
