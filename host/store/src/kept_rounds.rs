//! The rounds of server-side tools that a caller was not shown, sealed until it sends its results.

use std::collections::HashMap;
use std::time::Duration;

use futures_util::TryStreamExt;
use sqlx::{AssertSqlSafe, Row};

use crate::Store;
use crate::database::now;
use crate::error::Result;
use crate::seal::Place;

const MAX_AGE: Duration = Duration::from_hours(30 * 24);
/// For each organisation.
const MAX_BYTES: i64 = 1 << 30;
/// What a row costs beyond its content.
const ROW_BYTES: usize = 256;
const ROWS_AT_ONCE: usize = 200;

fn place<'a>(org: &'a str, id: &'a str) -> Place<'a> {
    let kind = "kept_rounds";
    Place { org, kind, id }
}

impl Store {
    /// Returns once they are on disk.
    pub async fn keep_rounds(&self, org: &str, id: &str, rounds: &[u8]) -> Result<()> {
        let sealed = self.keyring.seal(place(org, id), rounds)?;
        let insert = sqlx::query("INSERT INTO kept_rounds VALUES ($1, $2, $3, $4, $5)");
        let insert = insert.bind(org).bind(id).bind(now());
        let insert = insert.bind((ROW_BYTES + sealed.len()) as i64).bind(sealed);
        self.database.execute(insert).await.map(drop)
    }

    /// Those of `ids` that are still kept. None if they take over `max_bytes` together.
    pub async fn kept_rounds(
        &self,
        org: &str,
        ids: &[String],
        max_bytes: usize,
    ) -> Result<Option<HashMap<String, Vec<u8>>>> {
        let (mut found, mut size) = (HashMap::new(), 0);
        for ids in ids.chunks(ROWS_AT_ONCE) {
            let slots: Vec<_> = (2..ids.len() + 2).map(|slot| format!("${slot}")).collect();
            let sql = format!(
                "SELECT id, sealed FROM kept_rounds WHERE org = $1 AND id IN ({})",
                slots.join(", ")
            );
            let mut query = sqlx::query(AssertSqlSafe(sql)).bind(org);
            for id in ids {
                query = query.bind(id);
            }
            let mut rows = query.fetch(&self.database.readers);
            while let Some(row) = rows.try_next().await? {
                let id: String = row.try_get("id")?;
                let sealed: &[u8] = row.try_get("sealed")?;
                let rounds = self.keyring.open(place(org, &id), sealed)?;
                size += rounds.len();
                if size > max_bytes {
                    return Ok(None);
                }
                found.insert(id, rounds);
            }
        }
        Ok(Some(found))
    }

    /// Removes those that have expired, and each organisation's oldest past its space. Gives their
    /// number.
    pub async fn prune_kept_rounds(&self) -> Result<u64> {
        let ends: Vec<(String, i64)> = sqlx::query_as(
            "SELECT org, MAX(created_at) FROM (SELECT org, created_at, SUM(size) OVER \
             (PARTITION BY org ORDER BY created_at DESC) AS total FROM kept_rounds) AS ranked \
             WHERE created_at <= $1 OR total > $2 GROUP BY org",
        )
        .bind(now() - MAX_AGE.as_millis() as i64)
        .bind(MAX_BYTES)
        .fetch_all(&self.database.readers)
        .await?;
        let mut removed = 0;
        for (org, end) in ends {
            loop {
                let delete = sqlx::query(
                    "DELETE FROM kept_rounds WHERE org = $1 AND id IN \
                     (SELECT id FROM kept_rounds WHERE org = $1 AND created_at <= $2 LIMIT $3)",
                );
                let delete = delete.bind(&org).bind(end).bind(ROWS_AT_ONCE as i64);
                match self.database.execute_alone("pruning", delete).await? {
                    0 => break,
                    rows => removed += rows,
                }
            }
        }
        Ok(removed)
    }
}
