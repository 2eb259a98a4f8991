//! Which nodes are running, and so which data key all of them have.
//!
//! A rotation adds a data key that only the new master key unwraps. Nothing is sealed with it until
//! the last node that lacks it has gone, so that nodes can be restarted one by one.

use std::sync::Arc;
use std::time::Duration;

use super::Node;
use crate::Store;
use crate::database::postgres::{CONTROL_TIME, within};
use crate::error::Result;

const INTERVAL: Duration = Duration::from_secs(5);

impl Store {
    /// Says that this node runs, now and until the store is closed.
    pub(crate) async fn join(&self) -> Result<()> {
        let Some(node) = self.node.clone() else {
            return Ok(());
        };
        self.report_presence(&node).await?;
        let store = self.clone();
        let resealed = store.keyring.sealing();
        sandgate_cpu_share::supervise("presence", move || {
            store.clone().keep_reporting(node.clone(), resealed)
        });
        Ok(())
    }

    async fn keep_reporting(self, node: Arc<Node>, mut resealed: u32) {
        loop {
            tokio::time::sleep(INTERVAL).await;
            if node.control.is_closed() {
                return;
            }
            if let Err(error) = within(2 * CONTROL_TIME, self.report_presence(&node)).await {
                tracing::debug!(%error, "this node cannot say that it runs");
            }
            let sealing = self.keyring.sealing();
            if sealing != resealed && self.reseal_documents().await.is_ok() {
                resealed = sealing;
            }
        }
    }

    async fn report_presence(&self, node: &Node) -> Result<()> {
        let newest = self.keyring.newest();
        sqlx::query(
            "INSERT INTO nodes VALUES ($1, $2, now()) ON CONFLICT (id) DO UPDATE SET seen_at = now()",
        )
        .bind(&node.id)
        .bind(i64::from(newest))
        .execute(&node.control)
        .await?;
        sqlx::query(
            "UPDATE node_counters SET value = $1 WHERE name = 'data_key' AND value < $1 \
             AND NOT EXISTS (SELECT FROM nodes WHERE newest_key < $1 \
                 AND seen_at > now() - INTERVAL '5 minutes')",
        )
        .bind(i64::from(newest))
        .execute(&node.control)
        .await?;
        let agreed = sqlx::query_scalar("SELECT value FROM node_counters WHERE name = 'data_key'");
        let agreed: i64 = agreed.fetch_one(&node.control).await?;
        (self.keyring).seal_with(u32::try_from(agreed).unwrap_or(newest));
        Ok(())
    }

    pub(crate) async fn leave(&self) {
        if let Some(node) = &self.node {
            let delete = sqlx::query("DELETE FROM nodes WHERE id = $1").bind(&node.id);
            // A row that stays is soon too old to count.
            let _ = within(CONTROL_TIME, delete.execute(&node.control)).await;
        }
    }

    /// Removes what nodes have left, and rates that have long drained.
    pub async fn prune_nodes(&self) -> Result<()> {
        if !self.is_shared() {
            return Ok(());
        }
        let mut transaction = self.database.write_alone("pruning").await?;
        for sql in [
            "DELETE FROM nodes WHERE seen_at < now() - INTERVAL '1 day'",
            "DELETE FROM node_reports WHERE seen_at < now() - INTERVAL '1 day'",
            "WITH gone AS (DELETE FROM key_changes WHERE at < now() - INTERVAL '1 day' \
                 RETURNING revision) \
             UPDATE node_counters SET value = (SELECT MAX(revision) FROM gone) \
             WHERE name = 'pruned_keys' AND value < (SELECT MAX(revision) FROM gone)",
            "DELETE FROM gauges WHERE at < now() - INTERVAL '31 days' \
             AND level <= pace * EXTRACT(EPOCH FROM now() - at) / 60",
            // End users are many, so their rates go sooner.
            "DELETE FROM gauges WHERE name LIKE '%:user-%' AND pace > 0 \
             AND at < now() - INTERVAL '1 hour' \
             AND level <= pace * EXTRACT(EPOCH FROM now() - at) / 60",
        ] {
            sqlx::query(sql).execute(&mut *transaction).await?;
        }
        Ok(transaction.commit().await?)
    }
}
