//! Copies every table from one engine to the other.

use futures_util::TryStreamExt;
use sqlx::any::AnyRow;
use sqlx::{AnyConnection, AssertSqlSafe, Executor, Row};

use crate::database::Engine;
use crate::database::text::ESCAPED;
use crate::error::{Error, Result};

const ROWS_AT_ONCE: usize = 256;
const BYTES_AT_ONCE: usize = 8 << 20;

/// A table, with the number of its rows.
pub type Copied = (String, i64);

struct Table {
    name: String,
    /// Each with its type in SQLite.
    columns: Vec<(String, String)>,
}

enum Cell {
    Integer(Option<i64>),
    Text(Option<String>),
    Bytes(Option<Vec<u8>>),
}

impl Cell {
    fn size(&self) -> usize {
        match self {
            Self::Text(Some(text)) => text.len(),
            Self::Bytes(Some(bytes)) => bytes.len(),
            _ => 8,
        }
    }
}

/// Both must be in a transaction, and of one schema version. The target's rows are replaced.
pub(crate) async fn copy(
    sqlite: &mut AnyConnection,
    postgres: &mut AnyConnection,
    to: Engine,
) -> Result<Vec<Copied>> {
    let tables = tables(sqlite, postgres).await?;
    let (source, from, target) = match to {
        Engine::Postgres => (sqlite, Engine::Sqlite, postgres),
        Engine::Sqlite => (postgres, Engine::Postgres, sqlite),
    };
    let mut copied = Vec::new();
    for table in tables {
        let done = table.copy(source, from, target, to).await;
        let rows = done.map_err(|cause| Error::Copy(table.name.clone(), cause.to_string()))?;
        let (expected, found) = (table.count(source).await?, table.count(target).await?);
        if rows != expected || found != expected {
            let counts = format!("it has {expected} rows, and its copy {found}");
            return Err(Error::Copy(table.name, counts));
        }
        copied.push((table.name, rows));
    }
    Ok(copied)
}

/// Those that both engines have, in the order of their creation, which suits their foreign keys.
async fn tables(sqlite: &mut AnyConnection, postgres: &mut AnyConnection) -> Result<Vec<Table>> {
    let names: Vec<String> = sqlx::query_scalar(
        "SELECT name FROM sqlite_master WHERE type = 'table' AND name <> 'schema_versions' \
         ORDER BY rowid",
    )
    .fetch_all(&mut *sqlite)
    .await?;
    let mut tables = Vec::new();
    for name in names {
        if Engine::Postgres.has_table(postgres, &name).await? {
            let query = sqlx::query_as("SELECT name, type FROM pragma_table_info($1) ORDER BY cid");
            let columns = query.bind(name.clone()).fetch_all(&mut *sqlite).await?;
            tables.push(Table { name, columns });
        }
    }
    Ok(tables)
}

impl Table {
    async fn count(&self, connection: &mut AnyConnection) -> Result<i64> {
        let query =
            sqlx::query_scalar(AssertSqlSafe(format!("SELECT COUNT(*) FROM {}", self.name)));
        Ok(query.fetch_one(connection).await?)
    }

    fn column_list(&self) -> String {
        let names: Vec<&str> = self.columns.iter().map(|(name, _)| name.as_str()).collect();
        names.join(", ")
    }

    async fn copy(
        &self,
        source: &mut AnyConnection,
        from: Engine,
        target: &mut AnyConnection,
        to: Engine,
    ) -> Result<i64> {
        let clear = format!("DELETE FROM {}", self.name);
        target.execute(AssertSqlSafe(clear)).await?;
        let select = format!("SELECT {} FROM {}", self.column_list(), self.name);
        let mut rows = sqlx::query(AssertSqlSafe(select)).fetch(source);
        let (mut batch, mut bytes, mut count) = (Vec::new(), 0, 0);
        while let Some(row) = rows.try_next().await? {
            let cells = self.cells(&row, from, to)?;
            bytes += cells.iter().map(Cell::size).sum::<usize>();
            count += 1;
            batch.push(cells);
            if batch.len() == ROWS_AT_ONCE || bytes > BYTES_AT_ONCE {
                self.insert(target, to, std::mem::take(&mut batch)).await?;
                bytes = 0;
            }
        }
        if !batch.is_empty() {
            self.insert(target, to, batch).await?;
        }
        Ok(count)
    }

    fn cells(&self, row: &AnyRow, from: Engine, to: Engine) -> Result<Vec<Cell>> {
        let mut cells = Vec::new();
        for (index, (column, kind)) in self.columns.iter().enumerate() {
            cells.push(match kind.as_str() {
                "TEXT" if ESCAPED.contains(&(self.name.as_str(), column.as_str())) => {
                    let text = from.unescape(row.try_get(index)?);
                    Cell::Text(Some(to.escape(&text).into_owned()))
                }
                "TEXT" => Cell::Text(row.try_get(index)?),
                "BLOB" => Cell::Bytes(row.try_get(index)?),
                _ => Cell::Integer(row.try_get(index)?),
            });
        }
        Ok(cells)
    }

    async fn insert(
        &self,
        target: &mut AnyConnection,
        engine: Engine,
        rows: Vec<Vec<Cell>>,
    ) -> Result<()> {
        let (name, columns) = (&self.name, self.column_list());
        let values = engine.placeholders(rows.len(), self.columns.len());
        let sql = format!("INSERT INTO {name} ({columns}) VALUES {values}");
        let mut query = sqlx::query(AssertSqlSafe(sql));
        for cell in rows.into_iter().flatten() {
            query = match cell {
                Cell::Integer(value) => query.bind(value),
                Cell::Text(value) => query.bind(value),
                Cell::Bytes(value) => query.bind(value),
            };
        }
        query.execute(target).await?;
        Ok(())
    }
}
