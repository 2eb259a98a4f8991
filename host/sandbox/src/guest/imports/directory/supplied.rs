//! The files that a manifest needs, which the plugin reads at `/files`.

use std::path::{Path, PathBuf};
use std::{env, fs};

use serde_json::Value;
use wasmtime_wasi::{FsPerms, WasiCtxBuilder};

use super::{Mount, folder_name};
use crate::manifest::{FilesManifest, is_file_name};

const GUEST_PATH: &str = "/files";
const USUAL_DATA_FOLDERS: &str = "/usr/local/share:/usr/share";

/// Where this node keeps its copies of an organisation's uploads, beside the plugin's directory.
pub fn uploads_folder(root: &Path, [owner, id, org]: [&str; 3]) -> PathBuf {
    let plugin = root.join(folder_name(owner)).join(folder_name(id));
    plugin.join(format!("{}.files", folder_name(org)))
}

pub(crate) struct SuppliedFiles {
    needed: Vec<String>,
    /// Where to look, in order. The first has the uploads.
    folders: Vec<PathBuf>,
}

impl SuppliedFiles {
    /// `names` are those of the plugin's owner, the plugin and the organisation.
    pub fn new(
        manifest: &FilesManifest,
        config: &Value,
        directory: Option<&Mount>,
        root: &Path,
        names: [&str; 3],
    ) -> Self {
        let mut folders = vec![uploads_folder(root, names)];
        folders.extend(directory.map(|mount| mount.path.clone()));
        // An organisation's own plugin must learn nothing of the machine.
        if matches!(names, ["built-in" | "operator", ..]) {
            let chosen = env::var_os("XDG_DATA_DIRS").filter(|list| !list.is_empty());
            let list = chosen.unwrap_or_else(|| USUAL_DATA_FOLDERS.into());
            for data in env::split_paths(&list).filter(|data| data.is_absolute()) {
                folders.extend(manifest.system.iter().map(|name| data.join(name)));
            }
        }
        let needed = manifest.needed(config);
        Self { needed, folders }
    }

    /// The files belong together, so all come from one folder. It is looked for each time, as a
    /// package may be installed at any moment.
    fn complete(&self) -> Option<&PathBuf> {
        (self.folders.iter()).find(|folder| self.needed.iter().all(|name| has(folder, name)))
    }

    /// What an upload must still bring.
    pub fn missing(&self) -> Vec<&str> {
        let uploads = self.folders.first().filter(|_| self.complete().is_none());
        let is_missing = |name: &&str| uploads.is_some_and(|folder| !has(folder, name));
        self.needed
            .iter()
            .map(String::as_str)
            .filter(is_missing)
            .collect()
    }

    pub fn preopen(&self, wasi: &mut WasiCtxBuilder) -> wasmtime::Result<()> {
        // With no name to look for, any folder would do.
        let complete = self.complete().filter(|_| !self.needed.is_empty());
        if let Some(folder) = complete.or(self.folders.first().filter(|it| it.is_dir())) {
            wasi.preopened_dir(folder, GUEST_PATH, FsPerms::ReadOnly)?;
        }
        Ok(())
    }
}

/// A plugin cannot follow a link out of the folder.
fn has(folder: &Path, name: &str) -> bool {
    let path = folder.join(name);
    let leaves = || fs::read_link(&path).is_ok_and(|target| target.components().count() > 1);
    is_file_name(name) && path.is_file() && !leaves()
}
