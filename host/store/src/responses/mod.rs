//! Replies of the Responses API: sealed, on disk before they are acknowledged, and kept for a time.

mod group_commit;

use std::sync::Arc;
use std::time::Duration;

use sqlx::{AssertSqlSafe, Row};

use self::group_commit::GroupCommit;
use crate::Store;
use crate::database::now;
use crate::error::Result;
use crate::seal::Place;

const ROWS_PER_TRANSACTION: i64 = 200;
/// What a row costs beyond its content.
const ROW_BYTES: usize = 256;

pub struct StoredResponse {
    pub id: String,
    pub org: String,
    /// The id of the gateway that gave it.
    pub gateway: String,
    /// The external user that it was for, or empty.
    pub user: String,
    pub response: Vec<u8>,
    /// Empty when it was not asked for.
    pub input: Vec<u8>,
    /// Whether it is known to have been written before any outside text was read.
    pub unmarked: bool,
}

impl StoredResponse {
    fn size(&self) -> usize {
        ROW_BYTES + self.user.len() + self.response.len() + self.input.len()
    }

    fn place<'a>(&'a self, kind: &'a str) -> Place<'a> {
        Place {
            org: &self.org,
            kind,
            id: &self.id,
        }
    }
}

pub struct Responses {
    store: Store,
    writes: Arc<GroupCommit>,
}

impl Responses {
    pub fn new(store: Store) -> Arc<Self> {
        let writes = GroupCommit::new(store.clone());
        Arc::new(Self { store, writes })
    }

    /// Returns once it is on disk. Responses that arrive together share a commit.
    pub async fn add(&self, response: StoredResponse) -> Result<()> {
        self.writes.add(response).await
    }

    /// One that is older than `max_age` counts as absent.
    pub async fn get(
        &self,
        org: &str,
        id: &str,
        max_age: Duration,
        with_input: bool,
    ) -> Result<Option<StoredResponse>> {
        let input = if with_input { ", input" } else { "" };
        let sql = format!(
            "SELECT gateway, user_id, unmarked, response{input} FROM responses \
             WHERE id = $1 AND org = $2 AND created_at > $3"
        );
        let engine = self.store.database.engine;
        let query = sqlx::query(AssertSqlSafe(sql)).bind(engine.escape(id).into_owned());
        let query = query.bind(org).bind(cutoff(max_age));
        let Some(row) = query.fetch_optional(&self.store.database.readers).await? else {
            return Ok(None);
        };
        let open = |column, kind| {
            let place = Place { org, kind, id };
            self.store
                .keyring
                .open(place, row.try_get::<&[u8], _>(column)?)
        };
        Ok(Some(StoredResponse {
            id: id.to_owned(),
            org: org.to_owned(),
            gateway: row.try_get("gateway")?,
            user: engine.unescape(row.try_get("user_id")?),
            response: open("response", "response")?,
            input: match with_input {
                true => open("input", "response_input")?,
                false => Vec::new(),
            },
            unmarked: row.try_get::<i64, _>("unmarked")? != 0,
        }))
    }

    /// Removes one that [`Responses::get`] has found.
    pub async fn delete(&self, found: &StoredResponse) -> Result<()> {
        let delete = sqlx::query("DELETE FROM responses WHERE id = $1").bind(&found.id);
        self.store.database.execute(delete).await.map(drop)
    }

    /// Removes those past `max_age`, and each organisation's oldest past `max_bytes`. Gives their
    /// number.
    pub async fn prune(&self, max_age: Duration, max_bytes: u64) -> Result<u64> {
        let ends: Vec<(String, i64)> = sqlx::query_as(
            "SELECT org, MAX(created_at) FROM (SELECT org, created_at, SUM(size) OVER \
             (PARTITION BY org ORDER BY created_at DESC) AS total FROM responses) AS ranked \
             WHERE created_at <= $1 OR total > $2 GROUP BY org",
        )
        .bind(cutoff(max_age))
        .bind(i64::try_from(max_bytes).unwrap_or(i64::MAX))
        .fetch_all(&self.store.database.readers)
        .await?;
        let mut removed = 0;
        for (org, end) in ends {
            loop {
                let delete = sqlx::query(
                    "DELETE FROM responses WHERE id IN \
                     (SELECT id FROM responses WHERE org = $1 AND created_at <= $2 LIMIT $3)",
                );
                let delete = delete.bind(&org).bind(end).bind(ROWS_PER_TRANSACTION);
                let rows = self.store.database.execute_alone("pruning", delete).await?;
                if rows == 0 {
                    break;
                }
                removed += rows;
            }
        }
        Ok(removed)
    }
}

fn cutoff(max_age: Duration) -> i64 {
    now() - i64::try_from(max_age.as_millis()).unwrap_or(i64::MAX)
}
