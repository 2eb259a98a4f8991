//! The files that an organisation has uploaded for plugins. They are stored in clear.

use jiff::Timestamp;
use sqlx::Row;
use sqlx::any::AnyRow;

use crate::database::{BULK_TIME, time};
use crate::error::Result;
use crate::{Change, Store};

#[derive(Clone, Debug, PartialEq)]
pub struct PluginFile {
    /// The plugin's: `built-in`, `operator` or the organisation's id.
    pub owner: String,
    pub plugin: String,
    pub name: String,
    pub size: i64,
    pub created_at: Timestamp,
}

impl PluginFile {
    fn of(row: &AnyRow) -> Result<Self> {
        Ok(Self {
            owner: row.try_get("owner")?,
            plugin: row.try_get("plugin")?,
            name: row.try_get("name")?,
            size: row.try_get("size")?,
            created_at: time(row, "created_at")?,
        })
    }
}

impl Store {
    /// By name, without their bytes.
    pub async fn plugin_files(&self, org: &str) -> Result<Vec<PluginFile>> {
        let statement = sqlx::query(
            "SELECT owner, plugin, name, size, created_at FROM plugin_files \
             WHERE org = $1 ORDER BY name",
        )
        .bind(org);
        let rows = self.database.load(statement).await?;
        rows.iter().map(PluginFile::of).collect()
    }

    /// None if it has been deleted or replaced since it was listed.
    pub async fn plugin_file_bytes(&self, org: &str, file: &PluginFile) -> Result<Option<Vec<u8>>> {
        let statement = sqlx::query_scalar(
            "SELECT bytes FROM plugin_files \
             WHERE org = $1 AND owner = $2 AND plugin = $3 AND name = $4 AND created_at = $5",
        )
        .bind(org)
        .bind(&file.owner)
        .bind(&file.plugin)
        .bind(&file.name)
        .bind(file.created_at.as_millisecond())
        .fetch_optional(&self.database.loaders);
        let engine = self.database.engine;
        Ok(engine.within(BULK_TIME, statement).await?)
    }
}

impl Change {
    /// Adds a file, or replaces the one of its name.
    pub async fn put_plugin_file(
        &mut self,
        org: &str,
        file: &PluginFile,
        bytes: &[u8],
    ) -> Result<()> {
        self.outdate(org);
        let statement = sqlx::query(
            "INSERT INTO plugin_files VALUES ($1, $2, $3, $4, $5, $6, $7) \
             ON CONFLICT (org, owner, plugin, name) DO UPDATE SET size = excluded.size, \
             created_at = excluded.created_at, bytes = excluded.bytes",
        )
        .bind(org)
        .bind(&file.owner)
        .bind(&file.plugin)
        .bind(&file.name)
        .bind(file.size)
        .bind(file.created_at.as_millisecond())
        .bind(bytes)
        .execute(&mut *self.transaction);
        self.engine.within(BULK_TIME, statement).await?;
        Ok(())
    }

    pub async fn delete_plugin_file(&mut self, org: &str, file: &PluginFile) -> Result<()> {
        self.outdate(org);
        let statement = sqlx::query(
            "DELETE FROM plugin_files WHERE org = $1 AND owner = $2 AND plugin = $3 AND name = $4",
        )
        .bind(org)
        .bind(&file.owner)
        .bind(&file.plugin)
        .bind(&file.name);
        self.execute(statement).await
    }
}
