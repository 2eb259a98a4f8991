//! The schema's versions. A released migration is never edited: add the next one.

use sqlx::Executor;

use crate::database::{Database, now};
use crate::error::{Error, Result};

const MIGRATIONS: &[&str] = &[
    include_str!("../migrations/0001_first.sql"),
    include_str!("../migrations/0002_collections.sql"),
    include_str!("../migrations/0003_plugin_values.sql"),
    include_str!("../migrations/0004_published_files.sql"),
    include_str!("../migrations/0005_sessions.sql"),
    include_str!("../migrations/0006_responses.sql"),
];

/// The database's version, 0 for an empty one. One that this release does not know is an error.
pub(crate) async fn version(database: &Database) -> Result<i64> {
    if !database.has_table("schema_versions").await? {
        return Ok(0);
    }
    let found: i64 = sqlx::query_scalar("SELECT COALESCE(MAX(version), 0) FROM schema_versions")
        .fetch_one(&database.readers)
        .await?;
    let known = MIGRATIONS.len() as i64;
    if found > known {
        return Err(Error::NewerDatabase { found, known });
    }
    Ok(found)
}

/// Applies each migration after `current`, whole or not at all.
pub(crate) async fn apply(database: &Database, current: i64) -> Result<()> {
    for (version, sql) in (1_i64..).zip(MIGRATIONS).skip(current as usize) {
        let mut transaction = database.write().await?;
        transaction
            .execute(
                "CREATE TABLE IF NOT EXISTS schema_versions \
                 (version BIGINT PRIMARY KEY, applied_at BIGINT NOT NULL)",
            )
            .await?;
        transaction.execute(*sql).await?;
        sqlx::query("INSERT INTO schema_versions VALUES ($1, $2)")
            .bind(version)
            .bind(now())
            .execute(&mut *transaction)
            .await?;
        transaction.commit().await?;
    }
    Ok(())
}
