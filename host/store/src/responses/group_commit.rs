//! Writes responses, each of which waits for the disk. Those that arrive during one commit share the next.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};

use super::insert::NewRow;
use crate::Store;
use crate::database::BULK_TIME;
use crate::database::postgres::within;
use crate::error::{Error, Result};

/// How long a caller waits for its commit.
const MAX_WAIT: Duration = Duration::from_secs(30);
/// Past this, a row waits for room. It bounds the rows of callers who have stopped waiting.
const MAX_QUEUED_BYTES: usize = 64 << 20;

pub(super) struct GroupCommit {
    store: Store,
    room: Arc<Semaphore>,
    waiting: Mutex<Vec<(NewRow, Waiter)>>,
    /// Held for one commit.
    writing: tokio::sync::Mutex<()>,
}

struct Waiter {
    outcome: oneshot::Sender<Result<bool, Arc<Error>>>,
    _room: OwnedSemaphorePermit,
}

impl GroupCommit {
    pub fn new(store: Store) -> Arc<Self> {
        Arc::new(Self {
            store,
            room: Arc::new(Semaphore::new(MAX_QUEUED_BYTES)),
            waiting: Mutex::default(),
            writing: tokio::sync::Mutex::default(),
        })
    }

    /// Gives false if the row's parent has gone. After an error the row may or may not be on disk,
    /// and it is not tried again.
    pub async fn add(self: &Arc<Self>, row: NewRow) -> Result<bool> {
        let written = async {
            let weight = row.size().min(MAX_QUEUED_BYTES) as u32;
            let _room = self.room.clone().acquire_many_owned(weight).await.ok()?;
            let (outcome, written) = oneshot::channel();
            self.queue(row, Waiter { outcome, _room });
            written.await.ok()
        };
        match tokio::time::timeout(MAX_WAIT, written).await {
            Ok(Some(outcome)) => outcome.map_err(Error::Shared),
            Ok(None) => Err(sqlx::Error::WorkerCrashed.into()),
            Err(_) => Err(Error::Behind),
        }
    }

    /// The first row of a group starts its commit, on a task that no caller can cancel.
    fn queue(self: &Arc<Self>, row: NewRow, waiter: Waiter) {
        let mut waiting = self.waiting.lock();
        waiting.push((row, waiter));
        if waiting.len() == 1 {
            tokio::spawn(self.clone().commit());
        }
    }

    async fn commit(self: Arc<Self>) {
        let _writing = self.writing.lock().await;
        let mut group = std::mem::take(&mut *self.waiting.lock());
        group.retain(|(_, waiter)| !waiter.outcome.is_closed());
        if group.is_empty() {
            return;
        }
        let (rows, waiters): (Vec<_>, Vec<_>) = group.into_iter().unzip();
        let outcomes = within(BULK_TIME, self.store.insert_responses(rows)).await;
        let outcomes = outcomes.map_err(Arc::new);
        for (index, waiter) in waiters.into_iter().enumerate() {
            let outcome = outcomes.as_ref().map(|all| all[index]).map_err(Arc::clone);
            let _has_left = waiter.outcome.send(outcome);
        }
    }
}
