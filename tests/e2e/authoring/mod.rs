//! `sandgate plugin`, the SDKs of each language, the examples, and plugins that were compiled long ago.

mod cases;
mod compiling;
mod fixtures;
mod inspect;
mod interpreted;
mod javascript;
mod new;
mod python;
mod rebuilding;
mod rust;
mod tutorial;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::*;

/// Runs `sandgate plugin ARGS` in `place`.
fn plugin_in(place: &Path, args: &[&str]) -> Output {
    output_of(&mut command_in(place, args))
}

/// It may install, build and compile, so it has no deadline.
fn output_of(command: &mut Command) -> Output {
    let output = command.output().unwrap();
    Output {
        code: output.status.code(),
        stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
        stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
    }
}

fn command_in(place: &Path, args: &[&str]) -> Command {
    let mut command = Folder::toml("").command();
    // Where a plugin's dependencies are already compiled.
    let guests = target_dir().join("guests");
    command
        .current_dir(place)
        .env("CARGO_TARGET_DIR", &guests)
        .env("CARGO_BUILD_BUILD_DIR", &guests)
        .env_remove("OPENAI_API_KEY")
        .env_remove("OPENAI_BASE_URL")
        .arg("plugin")
        .args(args);
    command
}

/// Runs cases, given as the text of a file, on a component.
fn test_with(component: &Path, cases: impl AsRef<[u8]>, more: &[&str]) -> Output {
    let folder = Folder::with_config("cases.toml", cases);
    let args = [&["test", component.to_str().unwrap()], more].concat();
    plugin_in(&folder.path(""), &args)
}

#[track_caller]
fn assert_has(text: &str, pieces: &[&str]) {
    for piece in pieces {
        assert!(text.contains(piece), "{piece:?} is not in:\n{text}");
    }
}

/// A project of the given language and kind, made in a temporary folder.
fn scaffold(name: &str, language: &str, kind: &str) -> (Folder, PathBuf) {
    let folder = Folder::toml("");
    let args = ["new", name, "--lang", language, "--kind", kind];
    plugin_in(&folder.path(""), &args).ok();
    let project = folder.path(name);
    (folder, project)
}

fn edit(path: &Path, old: &str, new: &str) {
    let text = fs::read_to_string(path).unwrap();
    assert_has(&text, &[old]);
    fs::write(path, text.replace(old, new)).unwrap();
}
