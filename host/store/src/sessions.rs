//! Sign-ins to the portal.

use jiff::Timestamp;
use sqlx::AnyConnection;

use crate::database::now;
use crate::error::Result;
use crate::seal::Place;
use crate::{KeyHash, Store};

const MAX_SESSIONS_PER_HOLDER: i64 = 1000;
const MAX_SESSIONS_PER_PERSON: i64 = 20;
const MAX_PERSON_SESSIONS_PER_ORG: i64 = 10_000;
const SIGN_IN: Place<'static> = Place {
    org: "",
    kind: "sign-in",
    id: "",
};

impl Store {
    /// Also removes those that have expired, and the holder's oldest if it has too many.
    pub async fn add_session(&self, id: &KeyHash, holder: &str, expires: Timestamp) -> Result<()> {
        let mut transaction = self.database.write_alone("sessions").await?;
        sqlx::query(
            "DELETE FROM sessions WHERE expires_at <= $1 OR (holder = $2 AND id NOT IN \
             (SELECT id FROM sessions WHERE holder = $2 ORDER BY expires_at DESC LIMIT $3))",
        )
        .bind(now())
        .bind(holder)
        .bind(MAX_SESSIONS_PER_HOLDER - 1)
        .execute(&mut *transaction)
        .await?;
        insert(&mut transaction, id, holder, expires).await?;
        Ok(transaction.commit().await?)
    }

    pub async fn has_session(&self, id: &KeyHash) -> Result<bool> {
        let query = sqlx::query("SELECT holder FROM sessions WHERE id = $1 AND expires_at > $2");
        let query = query.bind(id.to_vec()).bind(now());
        Ok(query
            .fetch_optional(&self.database.readers)
            .await?
            .is_some())
    }

    pub async fn delete_session(&self, id: &KeyHash) -> Result<()> {
        let query = sqlx::query("DELETE FROM sessions WHERE id = $1").bind(id.to_vec());
        self.database.execute(query).await.map(drop)
    }
}

/// Sessions of people, whose `holder` is a path: the organisation, the rules by which they signed
/// in, and the person. Each part ends in a colon.
impl Store {
    /// Also removes those that have expired, and the oldest of the person, or of the organisation
    /// that `org_prefix` names, if it has too many.
    pub async fn add_person_session(
        &self,
        id: &KeyHash,
        org_prefix: &str,
        holder: &str,
        expires: Timestamp,
    ) -> Result<()> {
        let mut transaction = self.database.write_alone("sessions").await?;
        let limits = [
            (holder, MAX_SESSIONS_PER_PERSON),
            (org_prefix, MAX_PERSON_SESSIONS_PER_ORG),
        ];
        for (prefix, most) in limits {
            sqlx::query(
                "DELETE FROM sessions WHERE expires_at <= $1 OR id IN (SELECT id FROM sessions \
                 WHERE SUBSTR(holder, 1, LENGTH($2)) = $2 ORDER BY expires_at DESC \
                 LIMIT $3 OFFSET $4)",
            )
            .bind(now())
            .bind(prefix)
            .bind(most)
            .bind(most - 1)
            .execute(&mut *transaction)
            .await?;
        }
        insert(&mut transaction, id, holder, expires).await?;
        Ok(transaction.commit().await?)
    }

    /// Ends those whose holder starts with `prefix`.
    pub async fn delete_sessions_under(&self, prefix: &str) -> Result<()> {
        let sql = "DELETE FROM sessions WHERE SUBSTR(holder, 1, LENGTH($1)) = $1";
        let query = sqlx::query(sql).bind(prefix.to_owned());
        self.database
            .execute_alone("sessions", query)
            .await
            .map(drop)
    }

    /// A sign-in that has begun is kept by its browser, so a stranger can make the store hold nothing.
    pub fn seal_sign_in(&self, plain: &[u8]) -> Result<Vec<u8>> {
        self.keyring.seal(SIGN_IN, plain)
    }

    pub fn open_sign_in(&self, sealed: &[u8]) -> Option<Vec<u8>> {
        self.keyring.open(SIGN_IN, sealed).ok()
    }
}

async fn insert(
    connection: &mut AnyConnection,
    id: &KeyHash,
    holder: &str,
    expires: Timestamp,
) -> Result<()> {
    sqlx::query("INSERT INTO sessions VALUES ($1, $2, $3)")
        .bind(id.to_vec())
        .bind(holder)
        .bind(expires.as_millisecond())
        .execute(connection)
        .await?;
    Ok(())
}
