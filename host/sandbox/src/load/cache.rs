//! Compiled code on disk, named by the digest of the plugin's code and the engine's settings.
//!
//! An entry is the code, then a SHA-256 over the entry's name and the code. It appears by rename
//! and never changes, so processes can share the folder and map its files.
//!
//! Plugins that differ only in their manifests or signatures share an entry. Each leaves a claim,
//! an empty file named `DIGEST.ENTRY-claim`, so that removing one leaves the others their code.

use std::fs::{self, File, TryLockError};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use sha2::{Digest, Sha256};
use wasmtime::Engine;
use wasmtime::component::Component;

use crate::limits::{KB, MB};

const CHECKSUM_BYTES: usize = 32;
const MAX_CACHE_BYTES: u64 = 2048 * MB as u64;
/// What a claim counts for, which bounds their number.
const CLAIM_BYTES: u64 = 64 * KB as u64;
const MAX_LOCK_WAIT: Duration = Duration::from_secs(120);
/// A lock or a partial file this old belongs to a process that was killed.
const ABANDONED_AFTER: Duration = Duration::from_secs(3600);

#[derive(Clone)]
pub(super) struct CacheEntry {
    dir: PathBuf,
    name: String,
}

/// Tells other processes that this one is compiling an entry. It only saves them work.
pub(super) struct CompileLock {
    path: PathBuf,
    _locked: File,
}

impl CacheEntry {
    pub fn new(dir: PathBuf, digest: &str, engine: &Engine) -> Self {
        let mut hasher = DefaultHasher::new();
        engine.precompile_compatibility_hash().hash(&mut hasher);
        let name = format!("{digest}-{:016x}.cwasm", hasher.finish());
        Self { dir, name }
    }

    fn path(&self) -> PathBuf {
        self.dir.join(&self.name)
    }

    pub fn exists(&self) -> bool {
        self.path().exists()
    }

    /// Notes that the plugin whose file has this digest uses the entry.
    pub fn claim(&self, digest: &str) {
        let path = self.dir.join(format!("{digest}.{}-claim", self.name));
        let is_new = !path.exists();
        if File::create(path).is_ok() && is_new {
            drop(prune(&self.dir));
        }
    }

    /// None if the entry is missing, damaged or cannot be mapped.
    #[expect(unsafe_code, reason = "Wasmtime cannot check machine code")]
    pub fn load(&self, engine: &Engine) -> Option<Component> {
        let path = self.path();
        let file = File::open(&path).ok()?;
        if let Err(error) = self.verify(&file) {
            tracing::warn!(?path, "discarding a damaged compiled plugin: {error}");
            drop(fs::remove_file(&path));
            return None;
        }
        // The entries used least recently are the first to be pruned.
        drop(file.set_modified(SystemTime::now()));
        // SAFETY: the checksum shows that this is what `store` wrote under this name, and an
        // entry is only ever replaced by rename, with another from our own compiler.
        let mapped = unsafe { Component::deserialize_file(engine, &path) };
        // A volume mounted `noexec` cannot be mapped as code, but can be read.
        // SAFETY: as above.
        let read = |_| unsafe { Component::deserialize(engine, fs::read(&path)?) };
        let loaded: wasmtime::Result<_> = mapped.or_else(read);
        loaded
            .inspect_err(|error| tracing::warn!(?path, "cannot load a compiled plugin: {error:#}"))
            .ok()
    }

    fn verify(&self, mut file: &File) -> io::Result<()> {
        let code_bytes = file.metadata()?.len().saturating_sub(CHECKSUM_BYTES as u64);
        let mut code = BufReader::with_capacity(64 * KB, file.take(code_bytes));
        let mut checksum = Sha256::new_with_prefix(&self.name);
        while let piece @ [_, ..] = code.fill_buf()? {
            checksum.update(piece);
            let read = piece.len();
            code.consume(read);
        }
        let mut written = [0; CHECKSUM_BYTES];
        file.read_exact(&mut written)?;
        if checksum.finalize()[..] != written {
            return Err(io::Error::other("its checksum does not match"));
        }
        Ok(())
    }

    /// Whether the code was stored. A cache that cannot be written costs only time.
    pub fn store(&self, code: &[u8]) -> bool {
        let written = self.write(code);
        if let Err(error) = &written {
            tracing::warn!(dir = ?self.dir, "cannot cache a compiled plugin: {error}");
        }
        drop(prune(&self.dir));
        written.is_ok()
    }

    fn write(&self, code: &[u8]) -> io::Result<()> {
        create_private_dir(&self.dir)?;
        let checksum = Sha256::new_with_prefix(&self.name).chain_update(code);
        let mut file = tempfile::Builder::new()
            .suffix(".cwasm-part")
            .tempfile_in(&self.dir)?;
        file.write_all(code)?;
        file.write_all(&checksum.finalize())?;
        file.persist(self.path())?;
        Ok(())
    }

    /// Waits, for a while, for any other process that is compiling this entry.
    pub async fn lock(&self) -> Option<CompileLock> {
        let path = self.path().with_extension("cwasm-lock");
        create_private_dir(&self.dir).ok()?;
        let file = File::create(&path).ok()?;
        let began = Instant::now();
        while let Err(error) = file.try_lock() {
            if !matches!(error, TryLockError::WouldBlock) || began.elapsed() >= MAX_LOCK_WAIT {
                return None;
            }
            tokio::time::sleep(Duration::from_millis(25)).await;
        }
        Some(CompileLock {
            path,
            _locked: file,
        })
    }
}

impl Drop for CompileLock {
    fn drop(&mut self) {
        drop(fs::remove_file(&self.path));
    }
}

/// Removes a plugin's claims, and the entries that no other plugin claims.
pub(super) fn release(dir: &Path, digest: &str) {
    let files = fs::read_dir(dir).into_iter().flatten().flatten();
    let names: Vec<_> = files.flat_map(|it| it.file_name().into_string()).collect();
    let (own, others): (Vec<_>, Vec<_>) = (names.iter())
        .filter_map(|name| name.strip_suffix("-claim")?.split_once('.'))
        .partition(|(plugin, _)| *plugin == digest);
    for (_, entry) in own {
        drop(fs::remove_file(dir.join(format!("{digest}.{entry}-claim"))));
        if !others.iter().any(|(_, other)| *other == entry) {
            drop(fs::remove_file(dir.join(entry)));
        }
    }
}

/// Whoever can write to the folder can run code as Sandgate.
fn create_private_dir(dir: &Path) -> io::Result<()> {
    fs::DirBuilder::new()
        .mode(0o700)
        .recursive(true)
        .create(dir)
}

/// Removes what killed processes left, and the stalest entries past the size limit.
fn prune(dir: &Path) -> io::Result<()> {
    let mut entries = Vec::new();
    for file in fs::read_dir(dir)?.flatten() {
        let (path, metadata) = (file.path(), file.metadata()?);
        let age = metadata.modified()?.elapsed().unwrap_or_default();
        match path.extension().and_then(|extension| extension.to_str()) {
            Some("cwasm") => entries.push((age, metadata.len(), path)),
            Some("cwasm-claim") => entries.push((age, CLAIM_BYTES, path)),
            Some("cwasm-part" | "cwasm-lock") if age > ABANDONED_AFTER => fs::remove_file(path)?,
            _ => {}
        }
    }
    entries.sort();
    let mut total = 0;
    for (_, bytes, path) in entries {
        total += bytes;
        if total > MAX_CACHE_BYTES {
            fs::remove_file(path)?;
        }
    }
    Ok(())
}
