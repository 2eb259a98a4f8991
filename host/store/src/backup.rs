use std::path::Path;

use crate::database::{Database, Location};
use crate::error::{Error, Result, at};
use crate::private_file;

/// Copies a store, live or not, into a new database file, and gives its size.
///
/// It needs no master key, and the copy holds none.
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
        database.copy_into(&partial).await?;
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
