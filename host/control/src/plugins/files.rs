//! Plugins as files in a folder.

use std::collections::BTreeMap;
use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use anyhow::{Context, ensure};
use bytes::Bytes;
use sandgate_sandbox::{LoadError, MAX_PLUGIN_BYTES};
use tokio::io::AsyncReadExt;

/// Differs whenever a file's contents may.
#[derive(Clone, Copy, PartialEq)]
pub struct Stamp {
    inode: u64,
    size: u64,
    changed: (i64, i64),
}

/// The `.wasm` files by name, without hidden ones: editors, macOS and rsync leave those about.
pub fn scan(folder: &Path) -> anyhow::Result<BTreeMap<String, Stamp>> {
    let entries = std::fs::read_dir(folder)
        .with_context(|| format!("cannot read the plugins folder {}", folder.display()))?;
    let stamped = |entry: std::fs::DirEntry| {
        let name = entry.file_name().to_string_lossy().into_owned();
        if name.starts_with('.') || !name.to_ascii_lowercase().ends_with(".wasm") {
            return None;
        }
        let file = entry.path().metadata().ok().filter(Metadata::is_file)?;
        let stamp = Stamp {
            inode: file.ino(),
            size: file.size(),
            changed: (file.ctime(), file.ctime_nsec()),
        };
        Some((name, stamp))
    };
    Ok(entries.flatten().filter_map(stamped).collect())
}

pub fn file_name(path: &Path) -> Option<&str> {
    path.file_name()?.to_str()
}

pub async fn read_file(path: &Path) -> anyhow::Result<Bytes> {
    let (file, most) = (tokio::fs::File::open(path).await?, MAX_PLUGIN_BYTES as u64);
    let size = file.metadata().await?.len();
    ensure!(size <= most, LoadError::TooLarge);
    let mut bytes = Vec::with_capacity(size as usize);
    file.take(most + 1).read_to_end(&mut bytes).await?;
    Ok(bytes.into())
}
