//! Keeps a folder within its bytes and entries, across all the calls that use it.
//!
//! Growth is charged before it happens, and nothing is ever credited, so the count can only be
//! too high. The folder is measured again before anything is refused.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use tokio::sync::{Mutex, OwnedMutexGuard};

use crate::guest::CallState;
use crate::limits::MB;

const MAX_ENTRIES: u64 = 10_000;
/// Files may also arrive from outside.
const MEASURE_EVERY: Duration = Duration::from_secs(60);

/// The quotas of the folders in use.
#[derive(Default)]
pub(crate) struct Quotas(parking_lot::Mutex<HashMap<PathBuf, Weak<Quota>>>);

impl Quotas {
    pub(super) fn of(&self, path: &Path) -> Arc<Quota> {
        let mut quotas = self.0.lock();
        if let Some(quota) = quotas.get(path).and_then(Weak::upgrade) {
            return quota;
        }
        quotas.retain(|_, quota| quota.strong_count() > 0);
        let quota = Arc::new(Mutex::new(Usage {
            path: path.to_owned(),
            ..Usage::default()
        }));
        quotas.insert(path.to_owned(), Arc::downgrade(&quota));
        quota
    }
}

pub(super) type Quota = Mutex<Usage>;

#[derive(Default)]
pub(super) struct Usage {
    path: PathBuf,
    bytes: u64,
    entries: u64,
    measured: Option<Instant>,
    /// A file that is deleted while open still takes its space.
    open: Vec<Weak<File>>,
}

impl Usage {
    pub fn watch(&mut self, file: &Arc<File>) {
        self.open.retain(|file| file.strong_count() > 0);
        self.open.push(Arc::downgrade(file));
    }

    fn charge(&mut self, bytes: u64, entries: u64, max_bytes: u64) -> io::Result<bool> {
        let fits = |usage: &Self| {
            (bytes == 0 || usage.bytes.saturating_add(bytes) <= max_bytes)
                && (entries == 0 || usage.entries + entries <= MAX_ENTRIES)
        };
        let fresh = self.measured.is_some_and(|at| at.elapsed() < MEASURE_EVERY);
        if !fresh || !fits(self) {
            self.measure()?;
        }
        let fits = fits(self);
        if fits {
            self.bytes += bytes;
            self.entries += entries;
        }
        Ok(fits)
    }

    fn measure(&mut self) -> io::Result<()> {
        let (mut bytes, mut entries) = (0u64, 0);
        let mut folders = vec![self.path.clone()];
        while let Some(folder) = folders.pop() {
            for entry in unless_gone(fs::read_dir(folder))?.into_iter().flatten() {
                let entry = entry?;
                match unless_gone(entry.metadata())? {
                    Some(found) if found.is_dir() => folders.push(entry.path()),
                    Some(found) => bytes = bytes.saturating_add(found.len()),
                    None => continue,
                }
                entries += 1;
            }
        }
        for file in self.open.iter().filter_map(Weak::upgrade) {
            let metadata = file.metadata()?;
            if metadata.nlink() == 0 {
                bytes = bytes.saturating_add(metadata.len());
            }
        }
        (self.bytes, self.entries, self.measured) = (bytes, entries, Some(Instant::now()));
        Ok(())
    }
}

fn unless_gone<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        other => other.map(Some),
    }
}

/// Held while a change to a folder is charged and made.
pub(super) struct FolderLock {
    pub usage: OwnedMutexGuard<Usage>,
    max_bytes: u64,
    call: Arc<CallState>,
}

/// A way to make a file longer.
pub(super) enum Growth {
    Resize(u64),
    /// At an offset, or else at the end.
    Write(bytes::Bytes, Option<u64>),
}

impl FolderLock {
    pub async fn take(call: Arc<CallState>) -> io::Result<Self> {
        let mount = call.environment.mount.as_ref();
        let writable = mount.and_then(|mount| Some((mount.quota.clone()?, mount.max_bytes)));
        let Some((quota, max_bytes)) = writable else {
            call.deny("the plugin has not been granted a `read-write` directory");
            return Err(io::ErrorKind::PermissionDenied.into());
        };
        Ok(Self {
            usage: quota.lock_owned().await,
            max_bytes,
            call,
        })
    }

    /// Charges for a file or folder that is about to be made.
    pub async fn add_entry(mut self) -> io::Result<Self> {
        tokio::task::spawn_blocking(move || self.charge(0, 1).map(|()| self)).await?
    }

    pub async fn grow(mut self, file: Arc<File>, growth: Growth) -> io::Result<()> {
        let grow = move || {
            let length = file.metadata()?.len();
            match growth {
                Growth::Resize(size) => {
                    self.charge(size.saturating_sub(length), 0)?;
                    file.set_len(size)
                }
                Growth::Write(bytes, offset) => {
                    let offset = offset.unwrap_or(length);
                    let end = offset.saturating_add(bytes.len() as u64);
                    self.charge(end.saturating_sub(length), 0)?;
                    // Reads give their own offsets, and writes hold the lock, so the cursor is free.
                    io::Seek::seek(&mut &*file, io::SeekFrom::Start(offset))?;
                    io::Write::write_all(&mut &*file, &bytes)
                }
            }
        };
        tokio::task::spawn_blocking(grow).await?
    }

    fn charge(&mut self, bytes: u64, entries: u64) -> io::Result<()> {
        if self.usage.charge(bytes, entries, self.max_bytes)? {
            return Ok(());
        }
        let megabytes = self.max_bytes / MB as u64;
        self.call.deny(&format!(
            "the directory's quota is {megabytes} MB and {MAX_ENTRIES} files and folders"
        ));
        // WASI knows an error by its system code, and has none for `EDQUOT`.
        Err(rustix::io::Errno::NOSPC.into())
    }
}
