//! An organisation's JSON objects. Any may hold a secret, so each is sealed whole.

use jiff::Timestamp;
use serde_json::Value;
use sqlx::Row;
use sqlx::any::AnyRow;

use crate::database::{BULK_TIME, STATEMENT_TIME, time};
use crate::error::{Error, Result};
use crate::seal::Place;
use crate::{Change, Store};

/// A sort of document. A new one needs no migration.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kind(&'static str);

impl Kind {
    /// A gateway's parameters.
    pub const GATEWAY: Self = Self("gateway");
    /// Whether a catalogue tool is enabled, and its configuration.
    pub const TOOL: Self = Self("tool");
    pub const HTTP_TOOL: Self = Self("http_tool");
    pub const SKILL: Self = Self("skill");
    pub const ISSUER: Self = Self("issuer");
    pub const HOOK_KEY: Self = Self("hook_key");
    /// By a gateway's id: a value that is new each time that changes to its tools are accepted.
    pub const ACCEPTANCE: Self = Self("acceptance");

    pub fn as_str(self) -> &'static str {
        self.0
    }
}

/// Not `Debug`, to keep its secrets out of logs.
#[derive(Clone, PartialEq)]
pub struct Document {
    pub id: String,
    /// Unique within its organisation and kind. Stored in clear.
    pub name: String,
    /// `Null` when what is stored does not open, so that damage costs only this document.
    pub body: Value,
    pub created_at: Timestamp,
    pub updated_at: Timestamp,
}

impl Document {
    pub fn new(id: impl Into<String>, name: impl Into<String>, body: Value) -> Self {
        let now = Timestamp::now();
        Self {
            id: id.into(),
            name: name.into(),
            body,
            created_at: now,
            updated_at: now,
        }
    }
}

impl Store {
    /// Oldest first.
    pub async fn documents(&self, org: &str, kind: Kind) -> Result<Vec<Document>> {
        let statement = sqlx::query(
            "SELECT * FROM documents WHERE org = $1 AND kind = $2 ORDER BY created_at, id",
        )
        .bind(org)
        .bind(kind.0)
        .fetch_all(&self.database.loaders);
        let engine = self.database.engine;
        let rows = engine.within(BULK_TIME, statement).await?;
        rows.iter().map(|row| self.document(row)).collect()
    }

    fn document(&self, row: &AnyRow) -> Result<Document> {
        let place = place(row)?;
        let opened = self.keyring.open(place, row.try_get("sealed")?);
        let body = opened
            .inspect_err(|error| tracing::error!(org = place.org, "{error}"))
            .ok()
            .and_then(|plain| serde_json::from_slice(&plain).ok());
        Ok(Document {
            id: place.id.to_owned(),
            name: row.try_get("name")?,
            body: body.unwrap_or_default(),
            created_at: time(row, "created_at")?,
            updated_at: time(row, "updated_at")?,
        })
    }

    /// After a rotation, moves documents to the data key that the old master key never wrapped.
    pub(crate) async fn reseal_documents(&self) -> Result<()> {
        let rows = sqlx::query("SELECT * FROM documents WHERE substr(sealed, 1, 4) < $1")
            .bind(self.keyring.sealing().to_be_bytes().to_vec())
            .fetch_all(&self.database.readers)
            .await?;
        for row in &rows {
            let place = place(row)?;
            let Ok(plain) = self.keyring.open(place, row.try_get("sealed")?) else {
                continue;
            };
            // Unless another node has changed it meanwhile.
            let statement = sqlx::query(
                "UPDATE documents SET sealed = $1 \
                 WHERE org = $2 AND kind = $3 AND id = $4 AND sealed = $5",
            )
            .bind(self.keyring.seal(place, &plain)?)
            .bind(place.org)
            .bind(place.kind)
            .bind(place.id)
            .bind(row.try_get::<Vec<u8>, _>("sealed")?);
            self.database.execute(statement).await?;
        }
        Ok(())
    }
}

fn place(row: &AnyRow) -> Result<Place<'_>> {
    Ok(Place {
        org: row.try_get("org")?,
        kind: row.try_get("kind")?,
        id: row.try_get("id")?,
    })
}

impl Change {
    /// Creates or replaces a document. Fails with [`Error::NameTaken`] if another has its name.
    pub async fn put_document(&mut self, org: &str, kind: Kind, document: &Document) -> Result<()> {
        self.outdate(org);
        let place = Place {
            org,
            kind: kind.0,
            id: &document.id,
        };
        let plain = document.body.to_string();
        let statement = sqlx::query(
            "INSERT INTO documents VALUES ($1, $2, $3, $4, $5, $6, $7) \
             ON CONFLICT (org, kind, id) DO UPDATE SET name = excluded.name, \
             sealed = excluded.sealed, updated_at = excluded.updated_at",
        )
        .bind(org)
        .bind(kind.0)
        .bind(&document.id)
        .bind(&document.name)
        .bind(self.keyring.seal(place, plain.as_bytes())?)
        .bind(document.created_at.as_millisecond())
        .bind(document.updated_at.as_millisecond())
        .execute(&mut *self.transaction);
        let written = self.engine.within(STATEMENT_TIME, statement).await;
        match written {
            Ok(_) => Ok(()),
            Err(sqlx::Error::Database(error)) if error.is_unique_violation() => {
                Err(Error::NameTaken(document.name.clone()))
            }
            Err(error) => Err(error.into()),
        }
    }

    pub async fn delete_document(&mut self, org: &str, kind: Kind, id: &str) -> Result<()> {
        self.outdate(org);
        let statement =
            sqlx::query("DELETE FROM documents WHERE org = $1 AND kind = $2 AND id = $3")
                .bind(org)
                .bind(kind.0)
                .bind(id);
        self.execute(statement).await
    }
}
