//! The directories granted to plugins, each at `<root>/<owner>/<plugin>/<organisation>`.
//! The copies of uploaded files are beside them, at `<organisation>.files`.

use std::fs;
use std::io::{Error, ErrorKind, Result};
use std::path::{Path, PathBuf};

use super::LoadedPlugins;

/// Removes those of each plugin that is gone, as the next to take its id may be anyone's.
pub(crate) fn erase_for_removed(root: &Path, before: &LoadedPlugins, after: &LoadedPlugins) {
    for (id, gone) in before.iter().filter(|(id, _)| !after.contains_key(*id)) {
        let folder = root.join(gone.owner()).join(id);
        if let Err(error) = fs::remove_dir_all(&folder).or_else(unless_absent) {
            tracing::error!(?folder, %error, "a removed plugin's files could not be erased");
        }
    }
}

/// Removes one organisation's, whoever owns the plugin. A grant's own `path` is left alone.
pub fn erase_directories(root: &Path, org: &str) -> Result<()> {
    for owner in folders(root)? {
        for plugin in folders(&owner)? {
            for name in [org, &format!("{org}.files")] {
                fs::remove_dir_all(plugin.join(name)).or_else(unless_absent)?;
            }
        }
    }
    fs::remove_dir_all(root.join(org)).or_else(unless_absent)
}

pub(super) fn folders(parent: &Path) -> Result<Vec<PathBuf>> {
    let entries = match fs::read_dir(parent) {
        Ok(entries) => entries,
        Err(error) => return unless_absent(error).map(|()| Vec::new()),
    };
    let paths = entries.flatten().map(|entry| entry.path());
    Ok(paths.filter(|path| path.is_dir()).collect())
}

fn unless_absent(error: Error) -> Result<()> {
    match error.kind() {
        ErrorKind::NotFound => Ok(()),
        _ => Err(error),
    }
}
