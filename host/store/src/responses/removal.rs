//! Deletes responses, and with them the inputs that no other response needs.

use std::time::Duration;

use sqlx::AnyConnection;

use super::{Responses, StoredResponse, chain, cutoff};
use crate::error::Result;

const ROWS_PER_TRANSACTION: i64 = 200;

/// The organisations that have a response from before `$1`, or more than `$2` bytes, with their bytes.
const OVER_A_LIMIT: &str = "SELECT org, CAST(SUM(size) AS BIGINT) FROM ( \
    SELECT org, size, created_at FROM responses \
    UNION ALL SELECT org, size, NULL FROM response_inputs) AS kept \
    GROUP BY org HAVING MIN(created_at) <= $1 OR SUM(size) > $2";

const OLDEST: &str = "SELECT id, created_at, size, CAST(LENGTH(input) AS BIGINT) FROM responses \
    WHERE org = $1 ORDER BY created_at LIMIT $2";

impl Responses {
    /// Removes one that [`Responses::get`] has found.
    pub async fn delete(&self, found: &StoredResponse) -> Result<()> {
        let lock = chain::lock_name(&found.org);
        let mut transaction = self.store.database.write_alone(&lock).await?;
        remove(&mut transaction, &found.id).await?;
        Ok(transaction.commit().await?)
    }

    /// Removes those past `max_age`, and each organisation's oldest past `max_bytes`. Gives their
    /// number.
    pub async fn prune(&self, max_age: Duration, max_bytes: u64) -> Result<u64> {
        let database = &self.store.database;
        // Two nodes would each remove the whole excess.
        let Some(lock) = database.try_lock("pruning responses").await? else {
            return Ok(0);
        };
        let (cutoff, max_bytes) = (cutoff(max_age), max_bytes.try_into().unwrap_or(i64::MAX));
        let query = sqlx::query_as(OVER_A_LIMIT).bind(cutoff).bind(max_bytes);
        let orgs: Vec<(String, i64)> = query.fetch_all(&database.readers).await?;
        let mut removed = 0;
        for (org, bytes) in orgs {
            let mut excess = bytes - max_bytes;
            loop {
                let rows = self.remove_oldest(&org, cutoff, &mut excess).await?;
                removed += rows as u64;
                if rows < ROWS_PER_TRANSACTION {
                    break;
                }
            }
        }
        lock.release().await;
        Ok(removed)
    }

    /// One transaction's worth. It takes the bytes that it frees off `excess`, and gives the rows.
    async fn remove_oldest(&self, org: &str, cutoff: i64, excess: &mut i64) -> Result<i64> {
        let database = &self.store.database;
        let mut transaction = database.write_alone(&chain::lock_name(org)).await?;
        let query = sqlx::query_as(OLDEST).bind(org).bind(ROWS_PER_TRANSACTION);
        let oldest: Vec<(String, i64, i64, i64)> = query.fetch_all(&mut *transaction).await?;
        let (mut alone, mut removed) = (Vec::new(), 0);
        for (id, created_at, size, own_input) in oldest {
            if created_at > cutoff && *excess <= 0 {
                break;
            }
            let shared = match own_input {
                0 => remove(&mut transaction, &id).await?,
                _ => {
                    alone.push(id);
                    0
                }
            };
            *excess = excess.saturating_sub(size + shared);
            removed += 1;
        }
        if !alone.is_empty() {
            let list = database.engine.placeholders(1, alone.len());
            let sql = format!("DELETE FROM responses WHERE id IN {list}");
            let delete = chain::with_ids(sql, &alone);
            delete.execute(&mut *transaction).await?;
        }
        transaction.commit().await?;
        Ok(removed)
    }
}

/// Gives the bytes that it frees beyond the response's own row.
async fn remove(connection: &mut AnyConnection, id: &str) -> Result<i64> {
    let delete = sqlx::query("DELETE FROM responses WHERE id = $1").bind(id);
    delete.execute(&mut *connection).await?;
    chain::release(connection, id).await
}
