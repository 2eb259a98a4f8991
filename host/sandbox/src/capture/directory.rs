//! A copy of a plugin's directory, so that a replay finds it as the call did and may write to it.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::{Component, Path};
use std::{fs, io};

use super::call::Data;
use crate::limits::MB;

const MAX_BYTES: u64 = MB as u64;
const MAX_ENTRIES: usize = 256;

/// None if it is too large, or holds what is neither a file nor a folder.
pub fn read(root: &Path) -> Option<BTreeMap<String, Data>> {
    // It is made on first use.
    if !root.exists() {
        return Some(BTreeMap::new());
    }
    let (mut folders, mut paths, mut bytes) = (vec![String::new()], Vec::new(), 0);
    while let Some(folder) = folders.pop() {
        for entry in fs::read_dir(root.join(&folder)).ok()? {
            let entry = entry.ok()?;
            let mut path = format!("{folder}{}", entry.file_name().to_str()?);
            let details = entry.metadata().ok()?;
            if details.is_dir() {
                path.push('/');
                folders.push(path.clone());
            } else if details.is_file() {
                bytes += details.len();
            } else {
                return None;
            }
            paths.push(path);
            if bytes > MAX_BYTES || paths.len() > MAX_ENTRIES {
                return None;
            }
        }
    }
    // Another call may be writing, so the sizes are counted again.
    let mut left = MAX_BYTES;
    let with_contents = |path: String| {
        let mut contents = Vec::new();
        if !path.ends_with('/') {
            let mut file = fs::File::open(root.join(&path)).ok()?.take(left + 1);
            left = left.checked_sub(file.read_to_end(&mut contents).ok()? as u64)?;
        }
        Some((path, Data(contents)))
    };
    paths.into_iter().map(with_contents).collect()
}

pub fn write(root: &Path, files: &BTreeMap<String, Data>) -> io::Result<()> {
    for (name, contents) in files {
        if !(Path::new(name).components()).all(|it| matches!(it, Component::Normal(_))) {
            let why = format!("{name:?} is not a path inside the directory");
            return Err(io::Error::other(why));
        }
        let path = root.join(name);
        if name.ends_with('/') {
            fs::create_dir_all(path)?;
        } else {
            fs::create_dir_all(path.parent().unwrap_or(root))?;
            fs::write(path, &contents.0)?;
        }
    }
    Ok(())
}
