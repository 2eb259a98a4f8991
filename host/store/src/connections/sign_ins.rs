//! Sign-ins that are under way. Each step is one conditional write, so it happens at most once.

use std::time::Duration;

use sqlx::Row;

use super::ConnectionRow;
use crate::database::{STATEMENT_TIME, now};
use crate::error::Result;
use crate::seal::Place;
use crate::{AuditEvent, Store};

/// Past this, a user's oldest makes room.
const MAX_PER_USER: i64 = 32;
const MAX_PER_ORG: i64 = 20_000;

pub struct SignInRow {
    pub org: String,
    /// Greater for each later one.
    pub id: String,
    pub user_hash: String,
    /// Of the secret that takes it to its next step.
    pub secret_hash: String,
    /// Sealed in the store.
    pub content: Vec<u8>,
}

fn place<'a>(org: &'a str, id: &'a str) -> Place<'a> {
    let kind = "connection_sign_in";
    Place { org, kind, id }
}

impl Store {
    /// False, and stores nothing, if the organisation has too many under way.
    pub async fn begin_sign_in(&self, row: &SignInRow, lifetime: Duration) -> Result<bool> {
        let sealed = (self.keyring).seal(place(&row.org, &row.id), &row.content)?;
        let oldest = sqlx::query(
            "DELETE FROM connection_sign_ins WHERE org = $1 AND user_hash = $2 AND id NOT IN \
             (SELECT id FROM connection_sign_ins WHERE org = $1 AND user_hash = $2 \
             ORDER BY id DESC LIMIT $3)",
        );
        let oldest = oldest.bind(&row.org).bind(&row.user_hash);
        self.database.execute(oldest.bind(MAX_PER_USER - 1)).await?;
        let count = sqlx::query_scalar("SELECT COUNT(*) FROM connection_sign_ins WHERE org = $1");
        let count: i64 = (count.bind(&row.org).fetch_one(&self.database.readers)).await?;
        if count >= MAX_PER_ORG {
            return Ok(false);
        }
        let insert = sqlx::query("INSERT INTO connection_sign_ins VALUES ($1, $2, $3, $4, $5, $6)")
            .bind(&row.org)
            .bind(&row.id)
            .bind(&row.user_hash)
            .bind(&row.secret_hash)
            .bind(now() + lifetime.as_millis() as i64)
            .bind(sealed);
        self.database.execute(insert).await.map(|_| true)
    }

    /// The one that waits for this secret, in whichever organisation.
    pub async fn sign_in(&self, secret_hash: &str) -> Result<Option<SignInRow>> {
        let sql = "SELECT * FROM connection_sign_ins WHERE secret_hash = $1 AND expires_at > $2";
        let query = sqlx::query(sql).bind(secret_hash).bind(now());
        let Some(row) = query.fetch_optional(&self.database.readers).await? else {
            return Ok(None);
        };
        let (org, id): (String, String) = (row.try_get("org")?, row.try_get("id")?);
        let content = (self.keyring).open(place(&org, &id), row.try_get("sealed")?)?;
        Ok(Some(SignInRow {
            org,
            id,
            user_hash: row.try_get("user_hash")?,
            secret_hash: secret_hash.to_owned(),
            content,
        }))
    }

    /// Stores `row.content`, and has it wait for another secret. False if the old one is used.
    pub async fn advance_sign_in(
        &self,
        row: &SignInRow,
        next_hash: &str,
        lifetime: Duration,
    ) -> Result<bool> {
        let sealed = (self.keyring).seal(place(&row.org, &row.id), &row.content)?;
        let update = sqlx::query(
            "UPDATE connection_sign_ins SET secret_hash = $1, sealed = $2, expires_at = $3 \
             WHERE secret_hash = $4",
        );
        let update = update.bind(next_hash).bind(sealed);
        let update = update.bind(now() + lifetime.as_millis() as i64);
        Ok(self.database.execute(update.bind(&row.secret_hash)).await? == 1)
    }

    /// Turns a sign-in into a connection, which replaces the user's last one to that resource.
    /// False if its secret is used.
    pub async fn finish_sign_in(
        &self,
        row: &SignInRow,
        new: &ConnectionRow,
        event: &AuditEvent,
    ) -> Result<bool> {
        let sealed = new.at_place(|place| self.keyring.seal(place, &new.content))?;
        let (engine, mut change) = (self.database.engine, self.change().await?);
        let delete = sqlx::query("DELETE FROM connection_sign_ins WHERE secret_hash = $1");
        let deleted = (delete.bind(&row.secret_hash)).execute(&mut *change.transaction);
        if (engine.within(STATEMENT_TIME, deleted).await?).rows_affected() == 0 {
            return Ok(false);
        }
        let insert = sqlx::query(
            "INSERT INTO connections VALUES ($1, $2, $3, $4, $5, 0, 0, $6, $6, $7) \
             ON CONFLICT (org, user_hash, resource_hash) DO UPDATE SET id = excluded.id, \
             version = 0, lease_until = 0, created_at = excluded.created_at, \
             updated_at = excluded.updated_at, sealed = excluded.sealed",
        )
        .bind(&new.org)
        .bind(&new.id)
        .bind(&new.user_hash)
        .bind(&new.name_hash)
        .bind(&new.resource_hash)
        .bind(new.created_at.as_millisecond())
        .bind(sealed)
        .execute(&mut *change.transaction);
        engine.within(STATEMENT_TIME, insert).await?;
        change.commit(event).await.map(|()| true)
    }

    /// Removes those that have expired, and gives their number.
    pub async fn prune_sign_ins(&self) -> Result<u64> {
        let delete = sqlx::query("DELETE FROM connection_sign_ins WHERE expires_at <= $1");
        (self.database.execute_alone("pruning", delete.bind(now()))).await
    }
}
