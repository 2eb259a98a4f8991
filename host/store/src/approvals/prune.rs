//! Removing what has expired.

use std::collections::BTreeMap;

use super::limits::{self, Amount};
use crate::Store;
use crate::database::now;
use crate::error::Result;

/// Few, as each may be large, and other writes wait.
const ROWS_PER_TRANSACTION: i64 = 32;

impl Store {
    /// Removes the approvals and paused requests that have expired. Gives the number of approvals.
    pub async fn prune_approvals(&self) -> Result<usize> {
        let runs = "DELETE FROM paused_runs WHERE (org, id) IN \
            (SELECT org, id FROM paused_runs WHERE expires_at <= $1 LIMIT $2) \
            RETURNING org, account, size";
        self.prune_held(runs, 1).await?;
        // A request must not lose a pending call while a node with a slower clock can take it.
        let calls = "DELETE FROM approvals WHERE (org, id) IN \
            (SELECT org, id FROM approvals AS held WHERE expires_at <= $1 AND NOT EXISTS \
            (SELECT 1 FROM paused_runs WHERE org = held.org AND id = held.run_id) LIMIT $2) \
            RETURNING org, account, size";
        self.prune_held(calls, 0).await
    }

    /// Repeats `delete` until nothing is left, and takes each row that it returns off the totals.
    async fn prune_held(&self, delete: &'static str, runs_per_row: i64) -> Result<usize> {
        let mut removed = 0;
        loop {
            let mut transaction = self.database.write_alone("pruning").await?;
            let delete = sqlx::query_as(delete)
                .bind(now())
                .bind(ROWS_PER_TRANSACTION);
            let rows: Vec<(String, String, i64)> = delete.fetch_all(&mut *transaction).await?;
            let mut freed = BTreeMap::<_, Amount>::new();
            for (org, account, size) in &rows {
                let amount = freed.entry((org, account)).or_default();
                amount.runs += runs_per_row;
                amount.bytes += size;
            }
            for ((org, account), amount) in freed {
                limits::release(&mut transaction, org, account, amount).await?;
            }
            transaction.commit().await?;
            if rows.is_empty() {
                return Ok(removed);
            }
            removed += rows.len();
        }
    }
}
