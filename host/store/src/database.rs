//! Connections, and what is particular to SQLite. Queries elsewhere are portable SQL.

use std::fs::{File, TryLockError};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use jiff::Timestamp;
use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, percent_encode};
use serde_json::Value;
use sqlx::any::{AnyConnectOptions, AnyPoolOptions, AnyRow};
use sqlx::{Any, AnyConnection, AnyPool, ConnectOptions, Executor, Row, Transaction};

use crate::error::{Error, Result, at};
use crate::private_file;

/// How long a server that is still shutting down may keep the next one waiting.
const CLAIM_WAIT: Duration = Duration::from_secs(5);

/// With `synchronous = FULL`, a commit is on disk before it is acknowledged.
const SETUP: &str = "PRAGMA busy_timeout = 30000; PRAGMA journal_mode = WAL; \
    PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 67108864";

/// Where a store is.
#[derive(Clone, Debug)]
pub struct Location {
    pub(crate) data: PathBuf,
    pub(crate) file: PathBuf,
}

impl Location {
    /// From `--data` and `--database`.
    pub fn new(data: &Path, url: Option<&str>) -> Result<Self> {
        let file = match url {
            None => data.join("sandgate.db"),
            Some(url) => sqlite_path(url).ok_or(Error::UnsupportedUrl)?,
        };
        Ok(Self {
            data: data.to_owned(),
            file: std::path::absolute(&file).map_err(at(&file))?,
        })
    }

    /// SQLite would create a world-readable file. It gives its log the mode of the database.
    pub(crate) fn create(&self) -> Result<()> {
        private_file::create_directory(&self.data)?;
        if !self.file.exists() {
            private_file::open(&self.file)?;
        }
        Ok(())
    }

    /// One server to a SQLite file: a second would not hear of the first one's changes.
    pub(crate) async fn claim(&self) -> Result<File> {
        let path = private_file::with_suffix(&self.file, ".lock");
        let file = private_file::open(&path)?;
        let started = Instant::now();
        loop {
            match file.try_lock() {
                Ok(()) => return Ok(file),
                Err(TryLockError::Error(error)) => return Err(at(&path)(error)),
                Err(TryLockError::WouldBlock) if started.elapsed() > CLAIM_WAIT => {
                    return Err(Error::InUse(self.file.clone()));
                }
                Err(TryLockError::WouldBlock) => {
                    tokio::time::sleep(Duration::from_millis(50)).await;
                }
            }
        }
    }
}

fn sqlite_path(url: &str) -> Option<PathBuf> {
    let rest = url.strip_prefix("sqlite:")?;
    let rest = rest.strip_prefix("//").unwrap_or(rest);
    let path = rest.strip_suffix("?mode=rwc").unwrap_or(rest);
    if path.is_empty() || path == ":memory:" || path.contains('?') {
        return None;
    }
    Some(percent_decode_str(path).decode_utf8().ok()?.as_ref().into())
}

#[derive(Clone)]
pub(crate) struct Database {
    pub readers: AnyPool,
    /// One connection, so that writers queue fairly here instead of polling SQLite's lock.
    writer: AnyPool,
}

impl Database {
    pub async fn connect(location: &Location) -> Result<Self> {
        if !location.file.exists() {
            return Err(Error::NoStore(location.file.clone()));
        }
        sqlx::any::install_default_drivers();
        let path = percent_encode(location.file.as_os_str().as_bytes(), NON_ALPHANUMERIC);
        let options: AnyConnectOptions = format!("sqlite:{path}").parse()?;
        let options = options.disable_statement_logging();
        // A pool would retry a file that is no database until its timeout, and hide the cause.
        let probe = async {
            let mut connection = options.connect().await?;
            connection.execute(SETUP).await?;
            sqlx::Connection::close(connection).await
        };
        probe.await.map_err(|cause| Error::Unreadable {
            path: location.file.clone(),
            cause,
        })?;
        let pool = |connections| {
            AnyPoolOptions::new()
                .max_connections(connections)
                .test_before_acquire(false)
                .acquire_timeout(Duration::from_secs(60))
                .after_connect(|connection, _| {
                    Box::pin(async move { connection.execute(SETUP).await.map(drop) })
                })
                .connect_lazy_with(options.clone())
        };
        Ok(Self {
            readers: pool(4),
            writer: pool(1),
        })
    }

    /// Takes the write lock at once: one taken later fails if another process wrote meanwhile.
    pub async fn write(&self) -> Result<Transaction<'static, Any>> {
        Ok(self.writer.begin_with("BEGIN IMMEDIATE").await?)
    }

    pub async fn has_table(&self, name: &str) -> Result<bool> {
        let found = sqlx::query("SELECT name FROM sqlite_master WHERE name = $1").bind(name);
        Ok(found.fetch_optional(&self.readers).await?.is_some())
    }

    /// Writes a consistent copy into an empty file, without holding up writers.
    pub async fn copy_into(&self, path: &Path) -> Result<()> {
        let copy = sqlx::query("VACUUM INTO $1").bind(path.to_string_lossy().into_owned());
        copy.execute(&self.readers).await?;
        Ok(())
    }

    pub async fn close(&self) {
        self.readers.close().await;
        self.writer.close().await;
    }
}

/// The `VALUES` of a multi-row insert. SQLite binds `$n` in quadratic time, and `?` in linear.
pub(crate) fn placeholders(rows: usize, columns: usize) -> String {
    let row = format!("({})", vec!["?"; columns].join(","));
    vec![row.as_str(); rows].join(",")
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
