//! This node's copies of the files that are uploaded for plugins. The store has the originals.

use std::collections::HashSet;
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use sandgate_sandbox::uploads_folder;
use sandgate_store::{PluginFile, Result};
use tempfile::NamedTempFile;
use tokio::task::block_in_place;

use super::PluginLibrary;
use super::directories::folders;

impl PluginLibrary {
    /// Makes an organisation's copies match the store. Trouble with the disk costs only the file,
    /// which its gateways then say that they lack.
    pub(crate) async fn copy_uploads(&self, org: &str) -> Result<()> {
        let (root, mut kept) = (&self.directory_root, HashSet::new());
        for file in self.store.plugin_files(org).await? {
            let folder = uploads_folder(root, [&file.owner, &file.plugin, org]);
            let path = folder.join(&file.name);
            if !is_copy(&path, &file)
                && let Some(bytes) = self.store.plugin_file_bytes(org, &file).await?
                && let Err(error) = block_in_place(|| write(root, &folder, &file, &bytes))
            {
                tracing::error!(?path, %error, "a plugin's file cannot be written");
                continue;
            }
            kept.insert(path);
        }
        if let Err(error) = block_in_place(|| erase_others(root, org, &kept)) {
            tracing::error!(org, %error, "a plugin's deleted file cannot be erased");
        }
        Ok(())
    }
}

/// A copy has the time of its upload.
fn is_copy(path: &Path, file: &PluginFile) -> bool {
    fs::metadata(path).is_ok_and(|copy| {
        i64::try_from(copy.len()) == Ok(file.size)
            && copy.modified().ok() == SystemTime::try_from(file.created_at).ok()
    })
}

/// A plugin that is running reads either the old file or the new one.
fn write(root: &Path, folder: &Path, file: &PluginFile, bytes: &[u8]) -> io::Result<()> {
    fs::create_dir_all(folder)?;
    let mut copy = NamedTempFile::new_in(root)?;
    copy.write_all(bytes)?;
    let uploaded = SystemTime::try_from(file.created_at).map_err(io::Error::other)?;
    copy.as_file().set_modified(uploaded)?;
    copy.as_file().sync_all()?;
    copy.persist(folder.join(&file.name))?;
    Ok(())
}

fn erase_others(root: &Path, org: &str, kept: &HashSet<PathBuf>) -> io::Result<()> {
    for owner in ["built-in", "operator", org] {
        for plugin in folders(&root.join(owner))? {
            let id = plugin.file_name().unwrap_or_default().to_string_lossy();
            let copies = fs::read_dir(uploads_folder(root, [owner, &id, org]));
            for copy in copies.into_iter().flatten().flatten() {
                if !kept.contains(&copy.path()) {
                    fs::remove_file(copy.path())?;
                }
            }
        }
    }
    Ok(())
}
