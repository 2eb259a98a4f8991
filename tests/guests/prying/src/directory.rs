use std::fs::{self, File};
use std::io::Write;

use sandgate_sdk::{Result, bail, tool};
use wasip2::filesystem::preopens::get_directories;
use wasip2::filesystem::types::{DescriptorFlags, OpenFlags, PathFlags};

/// Does one thing to a path under `/data`.
#[tool]
pub fn files(action: String, path: String, #[serde(default)] bytes: usize) -> Result<String> {
    let Some((folder, _)) = get_directories().pop() else {
        bail!("there is no directory");
    };
    let (whole, content) = (format!("/data/{path}"), vec![b'x'; bytes]);
    let (plain, create) = (PathFlags::empty(), OpenFlags::CREATE);
    let open = || folder.open_at(plain, &path, create, DescriptorFlags::WRITE);
    match action.as_str() {
        "read" => return Ok(fs::read_to_string(whole)?),
        "write" => fs::write(whole, content)?,
        "append" => (File::options().create(true).append(true).open(whole)?).write_all(&content)?,
        "write at once" => _ = open()?.write(&content, 0)?,
        "write far out" => _ = open()?.write(b"x", bytes as u64 - 1)?,
        "resize" => open()?.set_size(bytes as u64)?,
        "remove" => fs::remove_file(whole)?,
        "rename" => fs::rename(whole, "/data/renamed")?,
        "make folder" => fs::create_dir(whole)?,
        "symlink" => folder.symlink_at(&path, "link")?,
        "link" => folder.link_at(plain, &path, &folder, "link")?,
        _ => bail!("unknown action"),
    }
    Ok("done".into())
}

/// Writes files that it deletes but keeps open.
#[tool]
pub fn hoard(count: usize, bytes: u64) -> Result<usize> {
    let mut held = Vec::new();
    for _ in 0..count {
        let file = File::create("/data/hoard")?;
        fs::remove_file("/data/hoard")?;
        file.set_len(bytes)?;
        held.push(file);
    }
    Ok(held.len())
}

/// Makes empty files until it is refused, and gives their number.
#[tool]
pub fn make_files(most: usize) -> usize {
    let make = |number: &usize| File::create(format!("/data/made-{number}")).is_ok();
    (0..most).take_while(make).count()
}
