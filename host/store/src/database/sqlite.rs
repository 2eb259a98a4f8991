//! What is particular to SQLite.

use std::fs::{File, TryLockError};
use std::io::ErrorKind;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, percent_encode};
use sqlx::any::{AnyConnectOptions, AnyPoolOptions};
use sqlx::{AnyConnection, ConnectOptions, Executor};

use super::{Database, Engine};
use crate::error::{Error, Result, at};
use crate::private_file;

/// How long a server that is still shutting down may keep the next one waiting.
const CLAIM_WAIT: Duration = Duration::from_secs(5);

/// With `synchronous = FULL`, a commit is on disk before it is acknowledged. Each page takes its
/// own system calls, so a new file gets pages of twice the usual size. An existing one keeps its own.
const SETUP: &str = "PRAGMA busy_timeout = 30000; PRAGMA page_size = 8192; \
    PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 67108864";

pub fn path_of(url: &str) -> Option<PathBuf> {
    let rest = url.strip_prefix("sqlite:")?;
    let rest = rest.strip_prefix("//").unwrap_or(rest);
    let path = rest.strip_suffix("?mode=rwc").unwrap_or(rest);
    if path.is_empty() || path == ":memory:" || path.contains('?') {
        return None;
    }
    Some(percent_decode_str(path).decode_utf8().ok()?.as_ref().into())
}

/// Also true of a file that is missing.
pub fn is_empty(file: &Path) -> bool {
    (file.metadata()).map_or_else(
        |error| error.kind() == ErrorKind::NotFound,
        |it| it.len() == 0,
    )
}

/// SQLite would create a world-readable file. It gives its log the mode of the database.
pub fn create(file: &Path) -> Result<()> {
    if !file.exists() {
        private_file::open(file)?;
    }
    Ok(())
}

/// One server to a file: a second would not hear of the first one's changes.
pub async fn claim(file: &Path) -> Result<File> {
    let path = private_file::with_suffix(file, ".lock");
    let lock = private_file::open(&path)?;
    let started = Instant::now();
    loop {
        match lock.try_lock() {
            Ok(()) => return Ok(lock),
            Err(TryLockError::Error(error)) => return Err(at(&path)(error)),
            Err(TryLockError::WouldBlock) if started.elapsed() > CLAIM_WAIT => {
                return Err(Error::InUse(file.to_owned()));
            }
            Err(TryLockError::WouldBlock) => tokio::time::sleep(Duration::from_millis(50)).await,
        }
    }
}

fn options(file: &Path) -> Result<AnyConnectOptions> {
    sqlx::any::install_default_drivers();
    let path = percent_encode(file.as_os_str().as_bytes(), NON_ALPHANUMERIC);
    let options: AnyConnectOptions = format!("sqlite:{path}").parse()?;
    Ok(options.disable_statement_logging())
}

/// For an empty file that is filled once, and thrown away if that fails. It keeps no log beside it.
pub async fn connect_to_new(file: &Path) -> Result<AnyConnection> {
    let mut connection = options(file)?.connect().await?;
    connection.execute("PRAGMA journal_mode = OFF").await?;
    Ok(connection)
}

pub async fn connect(file: &Path) -> Result<Database> {
    if !file.exists() {
        return Err(Error::NoStore(file.display().to_string()));
    }
    let options = options(file)?;
    // A pool would retry a file that is no database until its timeout, and hide the cause.
    let probe = async {
        let mut connection = options.connect().await?;
        connection.execute(SETUP).await?;
        sqlx::Connection::close(connection).await
    };
    probe.await.map_err(|cause| Error::Unreadable {
        place: file.display().to_string(),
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
    Ok(Database {
        engine: Engine::Sqlite,
        readers: pool(4),
        loaders: pool(2),
        // One connection, so that writers queue fairly here instead of polling SQLite's lock.
        writers: pool(1),
        control: None,
    })
}
