//! Replies of the Responses API: sealed, on disk before they are acknowledged, and kept for a time.

mod chain;
mod group_commit;
mod insert;
mod removal;

use std::sync::Arc;
use std::time::Duration;

use sqlx::any::AnyRow;
use sqlx::{AssertSqlSafe, Row};

use self::group_commit::GroupCommit;
use self::insert::NewRow;
use crate::Store;
use crate::database::now;
use crate::error::Result;
use crate::seal::Place;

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
    /// Whether it is known to have been written before any outside text was read.
    pub unmarked: bool,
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

    /// Stores a response with the whole of its input, and returns once it is on disk. Responses
    /// that arrive together share a commit.
    pub async fn add(&self, response: StoredResponse, input: Vec<u8>) -> Result<()> {
        let row = NewRow::sealed(&self.store.keyring, &response, None, &input)?;
        drop((response, input));
        self.writes.add(row).await.map(drop)
    }

    /// The same for a response whose input is that of `previous`, followed by `added`.
    ///
    /// Gives false, and stores nothing, if the input of `previous` has left the store.
    pub async fn add_after(
        &self,
        previous: &str,
        response: &StoredResponse,
        added: Vec<u8>,
    ) -> Result<bool> {
        let row = NewRow::sealed(&self.store.keyring, response, Some(previous), &added)?;
        drop(added);
        self.writes.add(row).await
    }

    /// One that is older than `max_age` counts as absent.
    pub async fn get(
        &self,
        org: &str,
        id: &str,
        max_age: Duration,
    ) -> Result<Option<StoredResponse>> {
        Ok(self.read(org, id, max_age, "").await?.map(|it| it.0))
    }

    /// Also gives its input, in the parts in which that was added, oldest first.
    pub async fn get_with_input(
        &self,
        org: &str,
        id: &str,
        max_age: Duration,
    ) -> Result<Option<(StoredResponse, Vec<Vec<u8>>)>> {
        let Some((found, row)) = self.read(org, id, max_age, ", input").await? else {
            return Ok(None);
        };
        let sealed: &[u8] = row.try_get("input")?;
        let parts = match sealed.is_empty() {
            true => chain::load(&self.store, org, id).await?,
            false => vec![chain::open(&self.store.keyring, org, id, None, sealed)?],
        };
        // It may have been deleted between the two queries.
        Ok((!parts.is_empty()).then_some((found, parts)))
    }

    async fn read(
        &self,
        org: &str,
        id: &str,
        max_age: Duration,
        more_columns: &'static str,
    ) -> Result<Option<(StoredResponse, AnyRow)>> {
        let sql = format!(
            "SELECT gateway, user_id, unmarked, response{more_columns} FROM responses \
             WHERE id = $1 AND org = $2 AND created_at > $3"
        );
        let engine = self.store.database.engine;
        let query = sqlx::query(AssertSqlSafe(sql)).bind(engine.escape(id).into_owned());
        let query = query.bind(org).bind(cutoff(max_age));
        let Some(row) = query.fetch_optional(&self.store.database.readers).await? else {
            return Ok(None);
        };
        let sealed: &[u8] = row.try_get("response")?;
        let found = StoredResponse {
            id: id.to_owned(),
            org: org.to_owned(),
            gateway: row.try_get("gateway")?,
            user: engine.unescape(row.try_get("user_id")?),
            response: self.store.keyring.open(response_place(org, id), sealed)?,
            unmarked: row.try_get::<i64, _>("unmarked")? != 0,
        };
        Ok(Some((found, row)))
    }
}

fn response_place<'a>(org: &'a str, id: &'a str) -> Place<'a> {
    let kind = "response";
    Place { org, kind, id }
}

fn cutoff(max_age: Duration) -> i64 {
    now() - i64::try_from(max_age.as_millis()).unwrap_or(i64::MAX)
}
