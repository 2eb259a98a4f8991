//! Connections, and the ways in which the two engines differ. Queries elsewhere are portable SQL,
//! apart from those that only nodes make.

mod contains;
mod location;
pub(crate) mod postgres;
pub(crate) mod sqlite;
pub(crate) mod text;

use std::time::Duration;

use jiff::Timestamp;
use serde_json::Value;
use sqlx::any::{AnyArguments, AnyRow};
use sqlx::query::Query;
use sqlx::{Any, AnyConnection, AnyPool, AssertSqlSafe, Row, Transaction};

pub(crate) use self::location::Address;
pub use self::location::Location;
use crate::error::{Error, Result};

pub(crate) type Statement<'a> = Query<'a, Any, AnyArguments>;

/// For one statement made under the change lock, for which other changes and reloads wait.
pub(crate) const STATEMENT_TIME: Duration = Duration::from_secs(30);
/// For one that carries a plugin, or all of an organisation's documents of a kind.
pub(crate) const BULK_TIME: Duration = Duration::from_secs(120);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Engine {
    Sqlite,
    Postgres,
}

impl Engine {
    /// Times out on PostgreSQL, whose server may stop answering. SQLite needs no timeout.
    pub async fn within<T, E: From<sqlx::Error>>(
        self,
        time: Duration,
        work: impl Future<Output = Result<T, E>>,
    ) -> Result<T, E> {
        match self {
            Self::Sqlite => work.await,
            Self::Postgres => postgres::within(time, work).await,
        }
    }

    /// The `VALUES` of a multi-row insert, as a statement's only parameters. SQLite binds `$n` in
    /// quadratic time, and `?` in linear.
    pub fn placeholders(self, rows: usize, columns: usize) -> String {
        let mark = |number: usize| match self {
            Self::Sqlite => "?".to_owned(),
            Self::Postgres => format!("${number}"),
        };
        let row = |row: usize| {
            let marks: Vec<_> = (1..=columns).map(|n| mark(row * columns + n)).collect();
            format!("({})", marks.join(","))
        };
        match self {
            Self::Sqlite => vec![row(0).as_str(); rows].join(","),
            Self::Postgres => (0..rows).map(row).collect::<Vec<_>>().join(","),
        }
    }

    pub async fn has_table(self, connection: &mut AnyConnection, name: &str) -> Result<bool> {
        let found = sqlx::query(match self {
            Self::Sqlite => "SELECT name FROM sqlite_master WHERE name = $1",
            Self::Postgres => {
                "SELECT 1 FROM pg_tables WHERE schemaname = current_schema() AND tablename = $1"
            }
        });
        Ok(found.bind(name).fetch_optional(connection).await?.is_some())
    }
}

#[derive(Clone)]
pub(crate) struct Database {
    pub engine: Engine,
    pub readers: AnyPool,
    /// For what a server holds in memory, so that no search delays the revocation of a key.
    pub loaders: AnyPool,
    writers: AnyPool,
    /// For what nodes tell each other, so that it never queues behind a search or an upload.
    pub control: Option<AnyPool>,
}

impl Database {
    pub async fn connect(location: &Location) -> Result<Self> {
        match &location.address {
            Address::File(file) => sqlite::connect(file).await,
            Address::Server(server) => server.connect().await,
        }
    }

    /// Reads rows that a server keeps in memory.
    pub async fn load(&self, statement: Statement<'_>) -> Result<Vec<AnyRow>> {
        let rows = statement.fetch_all(&self.loaders);
        Ok(self.engine.within(STATEMENT_TIME, rows).await?)
    }

    /// Runs one statement in a transaction of its own, and gives the number of rows it changed.
    pub async fn execute(&self, statement: Statement<'_>) -> Result<u64> {
        commit_one(self.write().await?, statement).await
    }

    /// The same, under the lock of [`Self::write_alone`].
    pub async fn execute_alone(&self, name: &str, statement: Statement<'_>) -> Result<u64> {
        commit_one(self.write_alone(name).await?, statement).await
    }

    /// SQLite takes its write lock at once: one taken later fails if another process wrote
    /// meanwhile. On PostgreSQL, others write at the same time.
    pub async fn write(&self) -> Result<Transaction<'static, Any>> {
        let begin = match self.engine {
            Engine::Sqlite => "BEGIN IMMEDIATE",
            Engine::Postgres => "BEGIN",
        };
        let begun = self.writers.begin_with(begin);
        Ok(self.engine.within(STATEMENT_TIME, begun).await?)
    }

    /// A write that overlaps no other of the same name, on any node.
    pub async fn write_alone(&self, name: &str) -> Result<Transaction<'static, Any>> {
        if self.engine == Engine::Sqlite {
            return self.write().await;
        }
        let number = postgres::lock_number(name);
        let begin = format!("BEGIN; SELECT pg_advisory_xact_lock({number})");
        Ok(self.writers.begin_with(AssertSqlSafe(begin)).await?)
    }

    pub async fn close(&self) {
        let closing = async {
            for pool in [&self.readers, &self.loaders, &self.writers]
                .into_iter()
                .chain(&self.control)
            {
                pool.close().await;
            }
        };
        match self.engine {
            Engine::Sqlite => closing.await,
            Engine::Postgres => drop(tokio::time::timeout(postgres::CONTROL_TIME, closing).await),
        }
    }
}

async fn commit_one(
    mut transaction: Transaction<'static, Any>,
    statement: Statement<'_>,
) -> Result<u64> {
    let done = statement.execute(&mut *transaction).await?;
    transaction.commit().await?;
    Ok(done.rows_affected())
}

/// Reserves `count` numbers of a sequence, and gives the first.
pub(crate) async fn reserve(connection: &mut AnyConnection, name: &str, count: i64) -> Result<i64> {
    let end: i64 = sqlx::query_scalar(
        "UPDATE counters SET value = value + $1 WHERE name = $2 RETURNING value",
    )
    .bind(count)
    .bind(name)
    .fetch_one(connection)
    .await?;
    Ok(end - count)
}

pub(crate) fn now() -> i64 {
    Timestamp::now().as_millisecond()
}

pub(crate) fn time(row: &AnyRow, column: &str) -> Result<Timestamp> {
    Timestamp::from_millisecond(row.try_get(column)?).map_err(|_| Error::Damaged(column.into()))
}

pub(crate) fn json(row: &AnyRow, column: &str) -> Result<Value> {
    let text: String = row.try_get(column)?;
    serde_json::from_str(&text).map_err(|_| Error::Damaged(column.into()))
}
