//! Each change to what nodes hold in memory gets a revision, in the order of their commits. A node
//! that knows its last revision can so find what it has missed, however long it was away.

use std::collections::BTreeSet;
use std::sync::Arc;

use sqlx::{Any, Transaction};

use super::{Lock, Node, notices};
use crate::Store;
use crate::database::postgres::{CONTROL_TIME, within};
use crate::error::{Error, Result};

/// A counter's next value. It follows the clock, so that a database which has been put back to an
/// earlier state does not give out a number again.
pub(super) const NEXT: &str =
    "GREATEST(value + 1, CAST(EXTRACT(EPOCH FROM clock_timestamp()) * 1000000 AS BIGINT))";

/// Held by the one node that is changing organisations or plugins.
pub struct ChangeLock {
    node: Option<Arc<Node>>,
    _lock: Lock,
}

impl Drop for ChangeLock {
    fn drop(&mut self) {
        if let Some(node) = &self.node {
            *node.base.lock() = None;
        }
    }
}

impl Store {
    /// If the lock is lost with its connection and another node makes a change, this node's next
    /// commit fails with [`Error::Overtaken`]. One node must not ask for it twice at once.
    pub async fn lock_changes(&self) -> Result<ChangeLock> {
        let _lock = self.database.lock("turn").await?;
        let node = self.node.clone();
        if let Some(node) = &node {
            let revision = self.revision().await?;
            *node.base.lock() = Some(revision);
        }
        Ok(ChangeLock { node, _lock })
    }

    /// That of the latest change. It fails if this node could not open what has changed.
    pub async fn revision(&self) -> Result<i64> {
        let Some(node) = &self.node else { return Ok(0) };
        let query = sqlx::query_as(
            "SELECT r.value, k.value FROM node_counters r, node_counters k \
             WHERE r.name = 'revision' AND k.name = 'data_key'",
        );
        let (revision, data_key): (i64, i64) =
            within(2 * CONTROL_TIME, query.fetch_one(&node.control)).await?;
        if data_key > i64::from(self.keyring.newest()) {
            return Err(Error::MasterKeyReplaced);
        }
        Ok(revision)
    }

    /// The organisations that have changed or gone since, and [`crate::OPERATOR`] for its plugins.
    pub async fn changed_after(&self, revision: i64) -> Result<Vec<String>> {
        let Some(node) = &self.node else {
            return Ok(Vec::new());
        };
        let query = sqlx::query_scalar("SELECT owner FROM revisions WHERE revision > $1");
        Ok(query.bind(revision).fetch_all(&node.control).await?)
    }
}

impl Node {
    /// Commits a change to these owners as the next revision.
    pub(crate) async fn commit(
        &self,
        mut transaction: Transaction<'static, Any>,
        owners: &BTreeSet<String>,
    ) -> Result<()> {
        if owners.is_empty() {
            return Ok(transaction.commit().await?);
        }
        let base = *self.base.lock();
        let sql = format!(
            "UPDATE node_counters SET value = {NEXT} \
             WHERE name = 'revision' AND value = COALESCE($1, value) RETURNING value"
        );
        let next = sqlx::query_scalar(sqlx::AssertSqlSafe(sql)).bind(base);
        let next: Option<i64> = next.fetch_optional(&mut *transaction).await?;
        let revision = next.ok_or(Error::Overtaken)?;
        for owner in owners {
            sqlx::query(
                "INSERT INTO revisions VALUES ($1, $2) \
                 ON CONFLICT (owner) DO UPDATE SET revision = excluded.revision",
            )
            .bind(owner)
            .bind(revision)
            .execute(&mut *transaction)
            .await?;
            // The trigger noted its keys at the base. After a failover that lost some changes, a
            // node may be past the base, and must still be told of these keys.
            sqlx::query("UPDATE key_changes SET revision = $1 WHERE org = $2 AND revision = $3")
                .bind(revision - 1)
                .bind(owner)
                .bind(base)
                .execute(&mut *transaction)
                .await?;
        }
        notices::send(&mut transaction, "").await?;
        transaction.commit().await?;
        if let Some(base) = self.base.lock().as_mut() {
            *base = revision;
        }
        Ok(())
    }
}
