//! Connections, and the ways in which the two engines differ. Queries elsewhere are portable SQL,
//! apart from those that only nodes make.

pub(crate) mod postgres;
pub(crate) mod sqlite;
pub(crate) mod text;

use jiff::Timestamp;
use serde_json::Value;
use sqlx::any::AnyRow;
use sqlx::{Any, AnyConnection, AnyPool, AssertSqlSafe, Row, Transaction};

use crate::error::{Error, Result};
use crate::location::{Address, Location};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Engine {
    Sqlite,
    Postgres,
}

impl Engine {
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

    /// SQLite takes its write lock at once: one taken later fails if another process wrote
    /// meanwhile. On PostgreSQL, others write at the same time.
    pub async fn write(&self) -> Result<Transaction<'static, Any>> {
        let begin = match self.engine {
            Engine::Sqlite => "BEGIN IMMEDIATE",
            Engine::Postgres => "BEGIN",
        };
        Ok(self.writers.begin_with(begin).await?)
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
            for pool in [&self.readers, &self.writers]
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
