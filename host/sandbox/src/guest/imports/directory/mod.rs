//! The `directory` grant: one folder per organisation at `/data`, under a quota.
//!
//! Wasmtime's WASI keeps every path inside the folder. This module adds the quota.

mod filesystem;
mod quota;
mod stream;
mod supplied;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use wasmtime_wasi::{FsPerms, WasiCtxBuilder};

pub(super) use filesystem::add_to_linker;
use quota::Quota;
pub(crate) use quota::Quotas;
pub(crate) use supplied::SuppliedFiles;
pub use supplied::uploads_folder;

use crate::limits::MB;
use crate::{Access, Directory};

const GUEST_PATH: &str = "/data";
const DEFAULT_QUOTA_MB: u64 = 256;
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_');

fn folder_name(name: &str) -> String {
    utf8_percent_encode(name, ESCAPED).to_string()
}

/// The folder of one binding.
pub(crate) struct Mount {
    path: PathBuf,
    /// None when it is read-only.
    quota: Option<Arc<Quota>>,
    max_bytes: u64,
}

impl Mount {
    /// The folder is `<path>/<org>` if the grant has a path, else `<root>/<owner>/<id>/<org>`.
    pub fn new(
        quotas: &Quotas,
        grant: &Directory,
        access: Access,
        root: &Path,
        [owner, id, org]: [&str; 3],
    ) -> Self {
        let base = grant.path.clone();
        let base = base.unwrap_or_else(|| root.join(folder_name(owner)).join(folder_name(id)));
        let path = base.join(folder_name(org));
        let megabytes = grant.quota_mb.unwrap_or(DEFAULT_QUOTA_MB);
        Self {
            quota: (access == Access::ReadWrite).then(|| quotas.of(&path)),
            max_bytes: megabytes.saturating_mul(MB as u64),
            path,
        }
    }

    /// An account writes in a folder of its own, within the plugin's and under the same quota.
    pub fn of_account(mut self, account: Option<&str>) -> Self {
        if let Some(account) = account.filter(|_| self.quota.is_some()) {
            self.path.push(format!("@{}", folder_name(account)));
        }
        self
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn is_writable(&self) -> bool {
        self.quota.is_some()
    }

    pub(super) fn preopen(&self, wasi: &mut WasiCtxBuilder) -> wasmtime::Result<()> {
        let perms = match self.quota {
            Some(_) => FsPerms::ReadWrite,
            None => FsPerms::ReadOnly,
        };
        if !self.path.is_dir() {
            std::fs::create_dir_all(&self.path)?;
        }
        wasi.preopened_dir(&self.path, GUEST_PATH, perms).map(drop)
    }
}
