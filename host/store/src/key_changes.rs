//! Which keys have changed, so that a server reads only those again.
//!
//! On PostgreSQL a trigger notes them for all nodes. SQLite has one server, which notes them in
//! memory.

use sqlx::Row;

use crate::error::Result;
use crate::keys::key;
use crate::{Key, Store};

/// Past this many, it is quicker to read all of an organisation's keys.
const MAX_READ_SINGLY: usize = 256;

/// An id, with the key as it is now. None if it has been deleted.
pub type ChangedKey = (String, Option<Key>);

impl Store {
    /// For a server that has an organisation's keys as of `revision`, or on SQLite as of
    /// [`Self::mark_keys_read`]. None if it must read them all.
    pub async fn changed_keys(&self, org: &str, revision: i64) -> Result<Option<Vec<ChangedKey>>> {
        let ids = match self.is_shared() {
            true => self.noted_key_ids(org, revision).await?,
            false => Some(self.unread_key_ids(org)),
        };
        let Some(ids) = ids.filter(|ids| ids.len() <= MAX_READ_SINGLY) else {
            return Ok(None);
        };
        let mut changed = Vec::new();
        for id in ids {
            let query = sqlx::query("SELECT * FROM api_keys WHERE id = $1").bind(id.clone());
            let rows = self.database.load(query).await?;
            let found = rows.first().map(key).transpose()?;
            changed.push((id, found.filter(|found| found.org == org)));
        }
        Ok(Some(changed))
    }

    /// Call it once the keys that were read are in force, with no change in between.
    pub fn mark_keys_read(&self, org: &str) {
        self.unread_keys.lock().remove(org);
    }

    fn unread_key_ids(&self, org: &str) -> Vec<String> {
        let unread = self.unread_keys.lock();
        unread.get(org).into_iter().flatten().cloned().collect()
    }

    /// None if some may have been pruned.
    async fn noted_key_ids(&self, org: &str, revision: i64) -> Result<Option<Vec<String>>> {
        let noted = sqlx::query(
            "SELECT id FROM key_changes WHERE org = $1 AND revision >= $2 \
             ORDER BY revision LIMIT $3",
        );
        let noted = (noted.bind(org).bind(revision)).bind(MAX_READ_SINGLY as i64 + 1);
        let rows = self.database.load(noted).await?;
        // After the ids, so that a pruning which took some of them shows here.
        let pruned = sqlx::query(
            "SELECT value FROM node_counters WHERE name = 'pruned_keys' AND value >= $1",
        );
        if !self.database.load(pruned.bind(revision)).await?.is_empty() {
            return Ok(None);
        }
        let mut ids = Vec::<String>::new();
        for row in &rows {
            ids.push(row.try_get("id")?);
        }
        Ok(Some(ids))
    }
}
