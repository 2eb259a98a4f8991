//! Each user's sealed tokens for each resource, and the lease under which they are refreshed.

mod sign_ins;

use std::time::Duration;

use jiff::Timestamp;
use sqlx::any::AnyRow;
use sqlx::{AssertSqlSafe, Row};

pub use self::sign_ins::SignInRow;
use crate::database::{STATEMENT_TIME, now, time};
use crate::error::Result;
use crate::seal::Place;
use crate::{AuditEvent, Page, Store, Window};

#[derive(Clone)]
pub struct ConnectionRow {
    pub org: String,
    pub id: String,
    pub user_hash: String,
    pub name_hash: String,
    pub resource_hash: String,
    /// How often it has been refreshed.
    pub version: i64,
    pub created_at: Timestamp,
    pub updated_at: Timestamp,
    /// Sealed in the store.
    pub content: Vec<u8>,
}

/// Which of an organisation's connections to list.
#[derive(Clone, Copy)]
pub enum ConnectionFilter<'a> {
    All,
    UserHash(&'a str),
    NameHash(&'a str),
}

impl ConnectionRow {
    /// Tokens that are copied to another user's or resource's row do not open.
    fn at_place<T>(&self, act: impl FnOnce(Place<'_>) -> T) -> T {
        act(Place {
            org: &self.org,
            kind: "connection",
            id: &format!("{}/{}/{}", self.user_hash, self.resource_hash, self.id),
        })
    }
}

impl Store {
    pub async fn connection_to(
        &self,
        org: &str,
        user_hash: &str,
        resource_hash: &str,
    ) -> Result<Option<ConnectionRow>> {
        let sql =
            "SELECT * FROM connections WHERE org = $1 AND user_hash = $2 AND resource_hash = $3";
        let query = sqlx::query(sql).bind(org).bind(user_hash);
        let found = (query.bind(resource_hash)).fetch_optional(&self.database.readers);
        let found = self.database.engine.within(STATEMENT_TIME, found).await?;
        found.map(|row| self.open_connection(&row)).transpose()
    }

    pub async fn connection(&self, org: &str, id: &str) -> Result<Option<ConnectionRow>> {
        let query = sqlx::query("SELECT * FROM connections WHERE org = $1 AND id = $2").bind(org);
        let query = query.bind(self.database.engine.escape(id).into_owned());
        let found = query.fetch_optional(&self.database.readers).await?;
        found.map(|row| self.open_connection(&row)).transpose()
    }

    /// Newest first.
    pub async fn connections(
        &self,
        org: &str,
        filter: ConnectionFilter<'_>,
        window: Window,
    ) -> Result<Page<ConnectionRow>> {
        let (column, value) = match filter {
            ConnectionFilter::All => ("org", org),
            ConnectionFilter::UserHash(hash) => ("user_hash", hash),
            ConnectionFilter::NameHash(hash) => ("name_hash", hash),
        };
        let sql = format!(
            "SELECT * FROM connections WHERE org = $1 AND {column} = $2 ORDER BY id DESC {}",
            window.sql()
        );
        let query = sqlx::query(AssertSqlSafe(sql)).bind(org).bind(value);
        let rows = query.fetch_all(&self.database.readers).await?;
        let opened = rows.iter().map(|row| self.open_connection(row));
        Ok(window.page(opened.collect::<Result<_>>()?))
    }

    /// Reserves the refresh of this version. False if it is reserved, refreshed already or gone.
    pub async fn lease_connection(&self, row: &ConnectionRow, time: Duration) -> Result<bool> {
        let now = now();
        let update = sqlx::query(
            "UPDATE connections SET lease_until = $1 \
             WHERE org = $2 AND id = $3 AND version = $4 AND lease_until <= $5",
        );
        let update = update.bind(now + time.as_millis() as i64).bind(&row.org);
        let update = update.bind(&row.id).bind(row.version).bind(now);
        Ok(self.database.execute(update).await? == 1)
    }

    /// Ends the lease of a refresh that failed.
    pub async fn release_connection(&self, row: &ConnectionRow) -> Result<()> {
        let sql =
            "UPDATE connections SET lease_until = 0 WHERE org = $1 AND id = $2 AND version = $3";
        let update = sqlx::query(sql).bind(&row.org).bind(&row.id);
        let update = update.bind(row.version);
        self.database.execute(update).await.map(drop)
    }

    /// Stores `row.content` as the version after `row.version`. False if that one is gone.
    pub async fn renew_connection(&self, row: &ConnectionRow) -> Result<bool> {
        let sealed = row.at_place(|place| self.keyring.seal(place, &row.content))?;
        let update = sqlx::query(
            "UPDATE connections SET sealed = $1, updated_at = $2, version = version + 1, \
             lease_until = 0 WHERE org = $3 AND id = $4 AND version = $5",
        );
        let update = update.bind(sealed).bind(now()).bind(&row.org);
        let update = update.bind(&row.id).bind(row.version);
        Ok(self.database.execute(update).await? == 1)
    }

    /// Removes this version, together with a line in the audit log. False if it is gone.
    pub async fn remove_connection(&self, row: &ConnectionRow, event: &AuditEvent) -> Result<bool> {
        let mut change = self.change().await?;
        let delete =
            sqlx::query("DELETE FROM connections WHERE org = $1 AND id = $2 AND version = $3");
        let delete = delete.bind(&row.org).bind(&row.id).bind(row.version);
        let deleted = delete.execute(&mut *change.transaction);
        let deleted = self.database.engine.within(STATEMENT_TIME, deleted).await?;
        if deleted.rows_affected() == 0 {
            return Ok(false);
        }
        change.commit(event).await.map(|()| true)
    }

    fn open_connection(&self, row: &AnyRow) -> Result<ConnectionRow> {
        let mut found = ConnectionRow {
            org: row.try_get("org")?,
            id: row.try_get("id")?,
            user_hash: row.try_get("user_hash")?,
            name_hash: row.try_get("name_hash")?,
            resource_hash: row.try_get("resource_hash")?,
            version: row.try_get("version")?,
            created_at: time(row, "created_at")?,
            updated_at: time(row, "updated_at")?,
            content: Vec::new(),
        };
        let sealed: &[u8] = row.try_get("sealed")?;
        found.content = found.at_place(|place| self.keyring.open(place, sealed))?;
        Ok(found)
    }
}
