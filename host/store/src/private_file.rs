//! Files that only their owner can read, written so that a crash leaves the old or the new.

use std::fs::{self, DirBuilder, File, OpenOptions};
use std::io::{Error, ErrorKind, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;

use crate::error::{Result, at};
use crate::seal::random_bytes;

/// `prefix` followed by 256 random bits.
pub fn generate_key(prefix: &str) -> Result<String> {
    let random = URL_SAFE_NO_PAD.encode(random_bytes::<32>()?);
    Ok(format!("{prefix}{random}"))
}

/// The key in a file, without what editors put around it. An empty file holds none.
pub fn read_key(path: &Path) -> Result<Option<String>> {
    match fs::read(path) {
        Ok(bytes) => match sandgate_text::decode(&bytes) {
            Ok(text) => Ok(Some(text.trim().to_owned()).filter(|key| !key.is_empty())),
            Err(why) => Err(at(path)(Error::other(format!(
                "the key is not valid: {why}"
            )))),
        },
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(error) => Err(at(path)(error)),
    }
}

/// The key in a file, or a new one that is on disk by the time it is returned.
pub fn read_or_create_key(path: &Path, prefix: &str) -> Result<String> {
    if let Some(key) = read_key(path)? {
        return Ok(key);
    }
    let key = generate_key(prefix)?;
    write_key(path, &key).map(|()| key)
}

pub(crate) fn write_key(path: &Path, key: &str) -> Result<()> {
    let partial = with_suffix(path, ".partial");
    let mut file = open(&partial)?;
    file.set_len(0)
        .and_then(|()| writeln!(file, "{key}"))
        .and_then(|()| file.sync_all())
        .map_err(at(&partial))?;
    rename(&partial, path)
}

/// Opens a file for writing, and creates it with mode 0600 if it is missing.
pub(crate) fn open(path: &Path) -> Result<File> {
    let mut options = OpenOptions::new();
    options.write(true).create(true).truncate(false).mode(0o600);
    options.open(path).map_err(at(path))
}

pub(crate) fn create_directory(path: &Path) -> Result<()> {
    let mut builder = DirBuilder::new();
    builder.recursive(true).mode(0o700);
    builder.create(path).map_err(at(path))
}

/// A rename that survives a power cut.
pub(crate) fn rename(from: &Path, to: &Path) -> Result<()> {
    fs::rename(from, to).map_err(at(to))?;
    let parent = to.parent().filter(|parent| !parent.as_os_str().is_empty());
    let parent = parent.unwrap_or(Path::new("."));
    File::open(parent)
        .and_then(|directory| directory.sync_all())
        .map_err(at(parent))
}

pub(crate) fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}
