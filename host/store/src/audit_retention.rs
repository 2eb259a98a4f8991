//! Removing old entries of the audit log, a little at a time so that changes do not wait long.

use std::time::Duration;

use crate::database::now;
use crate::error::Result;
use crate::{DEFAULT_ORG, Store};

const ENTRIES_PER_TRANSACTION: i64 = 1_000;

impl Store {
    /// Gives the number of entries removed.
    pub async fn prune_audit(&self, max_age: Duration) -> Result<u64> {
        let age = i64::try_from(max_age.as_millis()).unwrap_or(i64::MAX);
        let (cutoff, mut after, mut removed) = (now() - age, -1_i64, 0);
        loop {
            let next =
                sqlx::query_as("SELECT seq, at FROM audit WHERE seq > $1 ORDER BY seq LIMIT $2");
            let next = next.bind(after).bind(ENTRIES_PER_TRANSACTION);
            let next: Vec<(i64, i64)> = next.fetch_all(&self.database.readers).await?;
            let Some(&(last, _)) = next.iter().rfind(|(_, at)| *at < cutoff) else {
                return Ok(removed);
            };
            removed += self.remove_entries(after, last, cutoff).await?;
            after = last;
        }
    }

    /// A gateway's deletion stays while a key names that gateway. It has the name by which the key
    /// follows the gateway into the configuration file.
    async fn remove_entries(&self, after: i64, last: i64, cutoff: i64) -> Result<u64> {
        let mut transaction = self.database.write_alone("audit").await?;
        let entries = sqlx::query(
            "DELETE FROM audit WHERE seq > $1 AND seq <= $2 AND at < $3 \
             AND (org <> $4 OR action <> 'gateway.delete' OR NOT EXISTS (SELECT 1 FROM api_keys k \
                 WHERE k.org = $4 AND k.settings LIKE '%' || audit.target || '%'))",
        );
        let entries = (entries.bind(after).bind(last).bind(cutoff)).bind(DEFAULT_ORG);
        let removed = entries.execute(&mut *transaction).await?.rows_affected();
        let changes = sqlx::query(
            "DELETE FROM audit_changes WHERE seq > $1 AND seq <= $2 \
             AND NOT EXISTS (SELECT 1 FROM audit WHERE audit.seq = audit_changes.seq)",
        );
        let changes = changes.bind(after).bind(last);
        changes.execute(&mut *transaction).await?;
        transaction.commit().await?;
        Ok(removed)
    }
}
