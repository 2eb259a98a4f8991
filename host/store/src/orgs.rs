use jiff::Timestamp;
use serde_json::Value;
use sqlx::Row;
use sqlx::any::AnyRow;

use crate::database::{json, now, time};
use crate::error::Result;
use crate::{Change, Store};

/// The organisation that the configuration file describes. Every store has it.
pub const DEFAULT_ORG: &str = "default";

#[derive(Clone, Debug)]
pub struct Org {
    pub id: String,
    pub name: String,
    /// What the operator allows it. Stored in clear.
    pub settings: Value,
    pub created_at: Timestamp,
}

impl Store {
    /// Oldest first.
    pub async fn orgs(&self) -> Result<Vec<Org>> {
        let query = sqlx::query(
            "SELECT * FROM orgs WHERE id NOT IN (SELECT id FROM removals) ORDER BY created_at, id",
        );
        let rows = self.database.load(query).await?;
        rows.iter().map(org).collect()
    }

    pub async fn org(&self, id: &str) -> Result<Option<Org>> {
        let sql = "SELECT * FROM orgs WHERE id = $1 AND id NOT IN (SELECT id FROM removals)";
        let rows = self.database.load(sqlx::query(sql).bind(id)).await?;
        rows.first().map(org).transpose()
    }

    pub(crate) async fn ensure_default_org(&self) -> Result<()> {
        let sql = "INSERT INTO orgs VALUES ($1, $1, '{}', $2) ON CONFLICT DO NOTHING";
        let insert = sqlx::query(sql).bind(DEFAULT_ORG).bind(now());
        self.database.execute(insert).await.map(drop)
    }
}

impl Change {
    /// Creates an organisation, or replaces its name and settings.
    pub async fn put_org(&mut self, org: &Org) -> Result<()> {
        self.outdate(&org.id);
        let statement = sqlx::query(
            "INSERT INTO orgs VALUES ($1, $2, $3, $4) \
             ON CONFLICT (id) DO UPDATE SET name = excluded.name, settings = excluded.settings",
        )
        .bind(&org.id)
        .bind(&org.name)
        .bind(org.settings.to_string())
        .bind(org.created_at.as_millisecond());
        self.execute(statement).await
    }

    /// Takes its plugins along. Follow it with [`Store::erase_history`] and
    /// [`Store::erase_removed`].
    pub async fn delete_org(&mut self, id: &str) -> Result<()> {
        self.outdate(id);
        let query = sqlx::query("DELETE FROM plugins WHERE owner = $1").bind(id);
        self.execute(query).await?;
        self.mark_removed(id).await
    }
}

pub(crate) fn org(row: &AnyRow) -> Result<Org> {
    Ok(Org {
        id: row.try_get("id")?,
        name: row.try_get("name")?,
        settings: json(row, "settings")?,
        created_at: time(row, "created_at")?,
    })
}
