//! Writes responses, each of which waits for the disk. Those that arrive during one commit share the next.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use sqlx::AssertSqlSafe;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};

use super::StoredResponse;
use crate::Store;
use crate::database::postgres::within;
use crate::database::{BULK_TIME, now};
use crate::error::{Error, Result};

/// How long a caller waits for its commit.
const MAX_WAIT: Duration = Duration::from_secs(30);
/// Past this, a row waits for room. It bounds the rows of callers who have stopped waiting.
const MAX_QUEUED_BYTES: usize = 64 << 20;
const ROWS_PER_STATEMENT: usize = 64;

pub(super) struct GroupCommit {
    store: Store,
    room: Arc<Semaphore>,
    /// Already sealed, so that the commit, which all wait for, does no more than write.
    waiting: Mutex<Vec<(StoredResponse, usize, Waiter)>>,
    /// Held for one commit.
    writing: tokio::sync::Mutex<()>,
}

struct Waiter {
    outcome: oneshot::Sender<Result<(), Arc<Error>>>,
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

    /// After an error the row may or may not be on disk, and it is not tried again.
    pub async fn add(self: &Arc<Self>, mut row: StoredResponse) -> Result<()> {
        let (size, keyring) = (row.size(), &self.store.keyring);
        row.response = keyring.seal(row.place("response"), &row.response)?;
        row.input = keyring.seal(row.place("response_input"), &row.input)?;
        let written = async {
            let weight = size.min(MAX_QUEUED_BYTES) as u32;
            let _room = self.room.clone().acquire_many_owned(weight).await.ok()?;
            let (outcome, written) = oneshot::channel();
            self.queue(row, size, Waiter { outcome, _room });
            written.await.ok()
        };
        match tokio::time::timeout(MAX_WAIT, written).await {
            Ok(Some(outcome)) => outcome.map_err(Error::Shared),
            Ok(None) => Err(sqlx::Error::WorkerCrashed.into()),
            Err(_) => Err(Error::Behind),
        }
    }

    /// The first row of a group starts its commit, on a task that no caller can cancel.
    fn queue(self: &Arc<Self>, row: StoredResponse, size: usize, waiter: Waiter) {
        let mut waiting = self.waiting.lock();
        waiting.push((row, size, waiter));
        if waiting.len() == 1 {
            tokio::spawn(self.clone().commit());
        }
    }

    async fn commit(self: Arc<Self>) {
        let _writing = self.writing.lock().await;
        let mut group = std::mem::take(&mut *self.waiting.lock());
        group.retain(|(.., waiter)| !waiter.outcome.is_closed());
        if group.is_empty() {
            return;
        }
        let split = |(row, size, waiter)| ((row, size), waiter);
        let (rows, waiters): (Vec<_>, Vec<_>) = group.into_iter().map(split).unzip();
        let outcome = within(BULK_TIME, self.store.insert_responses(rows)).await;
        let outcome = outcome.map_err(Arc::new);
        for waiter in waiters {
            let _has_left = waiter.outcome.send(outcome.clone());
        }
    }
}

impl Store {
    /// Writes all or none. Each is sealed, and has its size before that.
    async fn insert_responses(&self, mut all: Vec<(StoredResponse, usize)>) -> Result<()> {
        let engine = self.database.engine;
        let mut transaction = self.database.write().await?;
        // An organisation may have been deleted while its responses waited.
        let orgs: HashSet<_> = all.iter().map(|(row, _)| row.org.clone()).collect();
        for org in orgs {
            let find = sqlx::query("SELECT id FROM orgs WHERE id = $1").bind(&org);
            if find.fetch_optional(&mut *transaction).await?.is_none() {
                all.retain(|(row, _)| row.org != org);
            }
        }
        let mut rows = all.into_iter();
        while rows.len() > 0 {
            let values = engine.placeholders(rows.len().min(ROWS_PER_STATEMENT), 9);
            let sql = format!("INSERT INTO responses VALUES {values}");
            let mut insert = sqlx::query(AssertSqlSafe(sql));
            for (row, size) in rows.by_ref().take(ROWS_PER_STATEMENT) {
                insert = insert
                    .bind(row.id)
                    .bind(row.org)
                    .bind(row.gateway)
                    .bind(engine.escape(&row.user).into_owned())
                    .bind(now())
                    .bind(size as i64)
                    .bind(row.response)
                    .bind(row.input)
                    .bind(i64::from(row.unmarked));
            }
            insert.execute(&mut *transaction).await?;
        }
        Ok(transaction.commit().await?)
    }
}
