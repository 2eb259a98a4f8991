//! Locks that hold across nodes, and that a node's death sets free.

use std::time::Duration;

use sqlx::{Any, Executor, Transaction};
use tokio::sync::oneshot;
use tokio::task::JoinHandle;

use crate::database::Database;
use crate::database::postgres::{lock_number, within};
use crate::error::Result;

/// The database ends a transaction that has been silent for three times this.
const HEARTBEAT: Duration = Duration::from_secs(5);
/// Just over the database's own `lock_timeout`.
const WAIT: Duration = Duration::from_secs(65);

/// Held until it is dropped, or its connection is lost. So it saves work and conflicts, but the
/// writes under it must be safe without it.
pub struct Lock(Option<(oneshot::Sender<()>, JoinHandle<()>)>);

impl Lock {
    fn hold(mut transaction: Transaction<'static, Any>) -> Self {
        let (holder, mut dropped) = oneshot::channel::<()>();
        let task = tokio::spawn(async move {
            while tokio::time::timeout(HEARTBEAT, &mut dropped).await.is_err() {
                let beat = within(2 * HEARTBEAT, transaction.execute("SELECT 1"));
                if beat.await.is_err() {
                    return;
                }
            }
            // If this fails, the lock goes with its connection.
            let _ = within(HEARTBEAT, transaction.rollback()).await;
        });
        Self(Some((holder, task)))
    }

    /// Unlike a drop, it waits until the lock can be taken again.
    pub async fn release(self) {
        if let Some((holder, task)) = self.0 {
            drop(holder);
            let _ = task.await;
        }
    }
}

impl Database {
    pub(crate) async fn lock(&self, name: &str) -> Result<Lock> {
        let Some(control) = &self.control else {
            return Ok(Lock(None));
        };
        let mut transaction = within(2 * HEARTBEAT, control.begin()).await?;
        let take = sqlx::query("SELECT pg_advisory_xact_lock($1)").bind(lock_number(name));
        within(WAIT, take.execute(&mut *transaction)).await?;
        Ok(Lock::hold(transaction))
    }

    /// `None` if another holds it.
    pub(crate) async fn try_lock(&self, name: &str) -> Result<Option<Lock>> {
        let Some(control) = &self.control else {
            return Ok(Some(Lock(None)));
        };
        let mut transaction = within(2 * HEARTBEAT, control.begin()).await?;
        let take = sqlx::query_scalar("SELECT pg_try_advisory_xact_lock($1)");
        let take = take.bind(lock_number(name)).fetch_one(&mut *transaction);
        let is_taken: bool = within(HEARTBEAT, take).await?;
        Ok(is_taken.then(|| Lock::hold(transaction)))
    }
}
