//! The schema's versions. A released migration is never edited: add the next one.

use sqlx::{AnyConnection, AssertSqlSafe, Executor};

use crate::database::{Database, Engine, now, postgres};
use crate::error::{Error, Result};

enum Migration {
    /// In SQLite's dialect, with the types of [`for_postgres`].
    Both(&'static str),
    Postgres(&'static str),
}

const MIGRATIONS: &[Migration] = &[
    Migration::Both(include_str!("../migrations/0001_first.sql")),
    Migration::Both(include_str!("../migrations/0002_collections.sql")),
    Migration::Both(include_str!("../migrations/0003_plugin_values.sql")),
    Migration::Both(include_str!("../migrations/0004_published_files.sql")),
    Migration::Both(include_str!("../migrations/0005_sessions.sql")),
    Migration::Both(include_str!("../migrations/0006_responses.sql")),
    Migration::Both(include_str!("../migrations/0007_collection_sizes.sql")),
    Migration::Postgres(include_str!("../migrations/0008_postgres.sql")),
    Migration::Both(include_str!("../migrations/0009_removals.sql")),
    Migration::Both(include_str!("../migrations/0010_approvals.sql")),
    Migration::Both(include_str!("../migrations/0011_request_names.sql")),
    Migration::Both(include_str!("../migrations/0012_keys_and_changes.sql")),
    Migration::Both(include_str!("../migrations/0013_plugin_files.sql")),
    Migration::Both(include_str!("../migrations/0014_kept_rounds.sql")),
    Migration::Both(include_str!("../migrations/0015_recorded_calls.sql")),
    Migration::Both(include_str!("../migrations/0016_canaries.sql")),
    Migration::Both(include_str!("../migrations/0017_connections.sql")),
    Migration::Postgres(include_str!("../migrations/0018_key_changes.sql")),
    Migration::Both(include_str!("../migrations/0019_response_inputs.sql")),
];

pub(crate) const LATEST: i64 = MIGRATIONS.len() as i64;

/// The collation makes text sort and change case as in SQLite, whatever the database's locale.
fn for_postgres(sql: &str) -> String {
    sql.replace(" BLOB", " BYTEA")
        .replace(" INTEGER", " BIGINT")
        .replace(" TEXT", " TEXT COLLATE \"C\"")
        .replace(" WITHOUT ROWID", "")
}

/// The database's version, 0 for an empty one. One that this release does not know is an error.
pub(crate) async fn version(database: &Database) -> Result<i64> {
    let mut connection = database.readers.acquire().await?;
    let engine = database.engine;
    if !engine.has_table(&mut connection, "schema_versions").await? {
        return Ok(0);
    }
    let found: i64 = sqlx::query_scalar("SELECT COALESCE(MAX(version), 0) FROM schema_versions")
        .fetch_one(&mut *connection)
        .await?;
    if found > LATEST {
        let known = LATEST;
        return Err(Error::NewerDatabase { found, known });
    }
    Ok(found)
}

/// Applies every migration after `current`, or none.
pub(crate) async fn apply(database: &Database, current: i64) -> Result<()> {
    if current == LATEST {
        return Ok(());
    }
    let mut transaction = database.write().await?;
    advance(&mut transaction, database.engine, current, LATEST).await?;
    Ok(transaction.commit().await?)
}

/// Takes a database from one version to another, within the caller's transaction.
pub(crate) async fn advance(
    connection: &mut AnyConnection,
    engine: Engine,
    from: i64,
    to: i64,
) -> Result<()> {
    if from == 0 && engine == Engine::Postgres {
        postgres::require_pgvector(connection).await?;
    }
    let versions = "CREATE TABLE IF NOT EXISTS schema_versions \
        (version BIGINT PRIMARY KEY, applied_at BIGINT NOT NULL)";
    connection.execute(versions).await?;
    for version in from + 1..=to {
        match (&MIGRATIONS[version as usize - 1], engine) {
            (Migration::Postgres(_), Engine::Sqlite) => {}
            (Migration::Both(sql), Engine::Sqlite) => {
                connection.execute(*sql).await?;
            }
            (Migration::Both(sql) | Migration::Postgres(sql), Engine::Postgres) => {
                connection.execute(AssertSqlSafe(for_postgres(sql))).await?;
            }
        }
        sqlx::query("INSERT INTO schema_versions VALUES ($1, $2)")
            .bind(version)
            .bind(now())
            .execute(&mut *connection)
            .await?;
    }
    Ok(())
}
