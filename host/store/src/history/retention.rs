//! Removing old requests, a little at a time so that other writers get their turns.

use std::time::Duration;

use super::{BLOCK, LOCK};
use crate::Store;
use crate::database::now;
use crate::error::Result;

const ROWS_PER_TURN: i64 = 5_000;

/// A request goes once it is past either limit.
#[derive(Clone, Copy, Debug)]
pub struct Retention {
    pub max_age: Duration,
    pub max_requests: u64,
}

impl Store {
    /// Gives the number of requests removed.
    pub async fn prune_history(&self, retention: Retention) -> Result<u64> {
        let age = i64::try_from(retention.max_age.as_millis()).unwrap_or(i64::MAX);
        let count = i64::try_from(retention.max_requests).unwrap_or(i64::MAX);
        let (cutoff, floor) = (now() - age, self.next_request_number().await? - count);
        let mut removed = 0;
        loop {
            let mut transaction = self.database.write_alone(LOCK).await?;
            let done = sqlx::query(
                "DELETE FROM requests WHERE (started_at < $1 OR seq + 0 < $2) \
                 AND seq IN (SELECT seq FROM requests ORDER BY seq LIMIT $3)",
            )
            .bind(cutoff)
            .bind(floor)
            .bind(ROWS_PER_TURN)
            .execute(&mut *transaction)
            .await?;
            transaction.commit().await?;
            match done.rows_affected() {
                0 => break,
                rows => removed += rows,
            }
        }
        if removed > 0 {
            // Terms hold user ids, so those of expired requests go even from a block that stays.
            let mut transaction = self.database.write_alone(LOCK).await?;
            sqlx::query("DELETE FROM request_terms WHERE block < $1 OR latest < $2")
                .bind(floor / BLOCK)
                .bind(cutoff)
                .execute(&mut *transaction)
                .await?;
            transaction.commit().await?;
        }
        Ok(removed)
    }

    /// Removes all of one organisation's requests.
    pub async fn erase_history(&self, org: &str) -> Result<()> {
        let blocks: Vec<i64> =
            sqlx::query_scalar("SELECT block FROM request_terms WHERE org = $1 AND term = $2")
                .bind(org)
                .bind(super::EVERY_REQUEST)
                .fetch_all(&self.database.readers)
                .await?;
        for turn in blocks.chunks((ROWS_PER_TURN / BLOCK) as usize) {
            let mut transaction = self.database.write_alone(LOCK).await?;
            for block in turn {
                sqlx::query("DELETE FROM requests WHERE org = $1 AND seq >= $2 AND seq < $3")
                    .bind(org)
                    .bind(block * BLOCK)
                    .bind((block + 1) * BLOCK)
                    .execute(&mut *transaction)
                    .await?;
            }
            transaction.commit().await?;
        }
        let mut transaction = self.database.write_alone(LOCK).await?;
        let terms = sqlx::query("DELETE FROM request_terms WHERE org = $1").bind(org);
        terms.execute(&mut *transaction).await?;
        Ok(transaction.commit().await?)
    }

    async fn next_request_number(&self) -> Result<i64> {
        let query = sqlx::query_scalar("SELECT value FROM counters WHERE name = 'requests'");
        Ok(query.fetch_one(&self.database.readers).await?)
    }
}
