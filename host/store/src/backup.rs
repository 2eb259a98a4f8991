use std::path::Path;

use crate::copy::copy;
use crate::database::{Database, Engine, sqlite};
use crate::error::{Error, Result, at};
use crate::{Location, migrations, private_file};

/// Copies a store of either engine, live or not, into a new SQLite file, and gives its size.
///
/// It needs no master key, and the copy holds none. Writers do not wait for it.
pub async fn backup(location: &Location, to: &Path) -> Result<u64> {
    if to.exists() {
        return Err(Error::Exists(to.to_owned()));
    }
    let database = Database::connect(location).await?;
    let to = std::path::absolute(to).map_err(at(to))?;
    let partial = private_file::with_suffix(&to, &format!(".{}.partial", std::process::id()));
    let copy = async {
        let file = private_file::open(&partial)?;
        file.set_len(0).map_err(at(&partial))?;
        match database.engine {
            Engine::Sqlite => from_sqlite(&database, &partial).await?,
            Engine::Postgres => from_postgres(&database, location, &partial).await?,
        }
        file.sync_all().map_err(at(&partial))?;
        private_file::rename(&partial, &to)?;
        Ok(file.metadata().map_err(at(&to))?.len())
    };
    let size = copy.await;
    if size.is_err() {
        // The first error is the one to report.
        let _ = std::fs::remove_file(&partial);
    }
    database.close().await;
    size
}

async fn from_sqlite(source: &Database, file: &Path) -> Result<()> {
    let copy = sqlx::query("VACUUM INTO $1").bind(file.to_string_lossy().into_owned());
    copy.execute(&source.readers).await?;
    Ok(())
}

async fn from_postgres(source: &Database, location: &Location, file: &Path) -> Result<()> {
    let version = migrations::version(source).await?;
    if version == 0 {
        return Err(Error::NoStore(location.to_string()));
    }
    let snapshot = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; \
        SET LOCAL idle_in_transaction_session_timeout = 0";
    let mut reading = source.readers.begin_with(snapshot).await?;
    let mut target = sqlite::connect_to_new(file).await?;
    let mut writing = sqlx::Connection::begin(&mut target).await?;
    migrations::advance(&mut writing, Engine::Sqlite, 0, version).await?;
    copy(&mut writing, &mut reading, Engine::Sqlite).await?;
    writing.commit().await?;
    Ok(sqlx::Connection::close(target).await?)
}
