//! The queue between requests and the database.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::Notify;

use super::Entry;
use crate::Store;
use crate::error::Result;

/// How long a request waits for others to share its transaction.
const LINGER: Duration = Duration::from_millis(250);
const MAX_QUEUED_BYTES: usize = 64 << 20;
/// The rest of the queue is for records alone, so that one gateway's bodies cannot crowd out
/// everyone's history.
const MAX_QUEUED_WITH_BODIES: usize = 48 << 20;
const MAX_BATCH: usize = 4096;

/// Writes requests in batches. Recording one never waits: past the queue's limit it is dropped,
/// and the loss is logged.
pub struct Writer<E> {
    store: Store,
    queue: Mutex<Queue<E>>,
    arrived: Notify,
    /// Taken from the queue and not yet on disk. Its lock is the turn to write.
    unwritten: tokio::sync::Mutex<Vec<E>>,
}

struct Queue<E> {
    entries: Vec<E>,
    /// Covers `unwritten` too.
    bytes: usize,
    dropped: u64,
    dropped_bodies: u64,
}

impl<E: Entry> Writer<E> {
    /// Starts writing in the background. Call [`Writer::flush`] before closing the store.
    pub fn start(store: Store) -> Arc<Self> {
        let writer = Arc::new(Self {
            store,
            queue: Mutex::new(Queue {
                entries: Vec::new(),
                bytes: 0,
                dropped: 0,
                dropped_bodies: 0,
            }),
            arrived: Notify::new(),
            unwritten: tokio::sync::Mutex::default(),
        });
        tokio::spawn(writer.clone().run());
        writer
    }

    pub fn record(&self, mut entry: E) {
        let mut weight = entry.weight();
        let mut queue = self.queue.lock();
        if queue.bytes + weight > MAX_QUEUED_WITH_BODIES && entry.drop_bodies() {
            queue.dropped_bodies += 1;
            weight = entry.weight();
        }
        if queue.bytes + weight > MAX_QUEUED_BYTES {
            queue.dropped += 1;
            return;
        }
        queue.bytes += weight;
        queue.entries.push(entry);
        if queue.entries.len() == 1 {
            self.arrived.notify_one();
        }
    }

    /// Returns once all that was recorded before the call is on disk.
    pub async fn flush(self: &Arc<Self>) -> Result<()> {
        // On its own task: a caller that left in mid-commit would have the batch written twice.
        let writer = self.clone();
        let written = tokio::spawn(async move { writer.write().await }).await;
        written.unwrap_or_else(|_| Err(sqlx::Error::WorkerCrashed.into()))
    }

    async fn write(&self) -> Result<()> {
        let mut unwritten = self.unwritten.lock().await;
        let (mut arrived, dropped, bodies) = {
            let queue = &mut *self.queue.lock();
            let dropped = std::mem::take(&mut queue.dropped);
            let bodies = std::mem::take(&mut queue.dropped_bodies);
            (std::mem::take(&mut queue.entries), dropped, bodies)
        };
        if bodies > 0 {
            tracing::warn!(
                bodies,
                "the history queue was nearly full; bodies were not kept"
            );
        }
        if dropped > 0 {
            tracing::error!(dropped, "the history queue was full; records were lost");
        }
        unwritten.append(&mut arrived);
        while !unwritten.is_empty() {
            let count = unwritten.len().min(MAX_BATCH);
            self.store.add_requests(&unwritten[..count]).await?;
            let freed: usize = unwritten.drain(..count).map(|entry| entry.weight()).sum();
            self.queue.lock().bytes -= freed;
        }
        unwritten.shrink_to(MAX_BATCH);
        Ok(())
    }

    async fn run(self: Arc<Self>) {
        loop {
            self.arrived.notified().await;
            tokio::time::sleep(LINGER).await;
            while let Err(error) = self.write().await {
                tracing::error!("cannot write the history, and will try again: {error}");
                tokio::time::sleep(Duration::from_secs(5)).await;
            }
        }
    }
}
