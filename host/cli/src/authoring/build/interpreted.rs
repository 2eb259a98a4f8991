//! Builds Python and JavaScript if their source has changed, and adds the manifest.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::time::SystemTime;

use anyhow::{Context, anyhow, ensure};
use sandgate_control::config;
use serde::Deserialize;
use serde_json::json;
use sha2::{Digest, Sha256};

use super::section::{sized, with_manifest};
use super::{manifest, toolchain};
use crate::authoring::kit;
use crate::authoring::project::{Language, Project};

pub(super) const EXPORTS: &str = "build/exports.json";
pub(super) const CODE: &str = "build/code.wasm";
/// The files that the builder read, in the project or outside it, with a NUL after each.
pub(super) const INPUTS: &str = "build/inputs";
/// The digest of the source and the inputs that the code was made from.
const MADE_FROM: &str = "build/source.sha256";
/// No edit to these changes the code, unless they are among the inputs.
const NOT_CODE: [&str; 6] = [
    "plugin.toml",
    "cases",
    "cases.toml",
    "cases.json",
    "sandgate.toml",
    "README.md",
];

#[derive(Deserialize)]
struct Exports {
    hooks: Vec<String>,
    worker: bool,
}

/// Keeps the code where it can, as a builder makes other bytes each time, which are compiled anew.
pub async fn component(project: &Project) -> anyhow::Result<Vec<u8>> {
    let source = source_digest(project)?;
    let old = fs::read_to_string(project.work(MADE_FROM)).ok();
    if old != Some(with_inputs(&source, &inputs_of(project))) {
        let began = SystemTime::now();
        toolchain::start_afresh(&project.work("build"))?;
        match project.language {
            Language::Python => super::python::build(project).await,
            _ => super::javascript::build(project).await,
        }?;
        let inputs = inputs_of(project);
        let made_from = with_inputs(&source, &inputs);
        // A file that was saved during the build may not be in the code.
        let during = began..=SystemTime::now();
        let mut saved = (inputs.iter()).filter_map(|it| it.metadata().ok()?.modified().ok());
        if !saved.any(|time| during.contains(&time)) {
            kit::write(&project.work(MADE_FROM), made_from)?;
        }
    }
    let manifest = manifest_of(project, &exports_of(project)?)?;
    Ok(with_manifest(fs::read(project.work(CODE))?, &manifest))
}

fn exports_of(project: &Project) -> anyhow::Result<Exports> {
    Ok(serde_json::from_slice(&fs::read(project.work(EXPORTS))?)?)
}

fn manifest_of(project: &Project, exports: &Exports) -> anyhow::Result<String> {
    let path = project.root.join("plugin.toml");
    let make = || {
        let written = match path.exists() {
            true => config::parse(&path, &config::read(&path)?)?,
            false => json!({}),
        };
        let id = project.root.file_name().unwrap_or_default();
        let package = manifest::Package {
            is_stage: !exports.hooks.is_empty(),
            is_worker: exports.worker,
            ..super::package(&id.to_string_lossy())
        };
        // The shared reader words these in terms of Rust's macros.
        ensure!(
            written.pointer("/stage/hooks").is_none(),
            "remove `stage.hooks`: the build finds the hooks in the stage's class"
        );
        for (table, exported) in [("stage", package.is_stage), ("worker", package.is_worker)] {
            ensure!(
                exported || written.get(table).is_none(),
                "there is a [{table}] table, but the plugin has no `{table}`"
            );
        }
        manifest::build(&package, &toml::to_string(&written)?).map_err(|why| anyhow!(why))
    };
    let json = make().context("plugin.toml")?;
    Ok(match manifest::split_at_hooks(&json) {
        Some((before, after)) => format!("{before}{}{after}", json!(exports.hooks)),
        None => json,
    })
}

fn inputs_of(project: &Project) -> Vec<PathBuf> {
    let listed = fs::read(project.work(INPUTS)).unwrap_or_default();
    let names = listed.split(|byte| *byte == 0).filter(|it| !it.is_empty());
    names
        .map(|name| project.root.join(OsStr::from_bytes(name)))
        .collect()
}

/// A missing input counts as an empty one.
fn with_inputs(source: &str, inputs: &[PathBuf]) -> String {
    let mut digest = Sha256::new_with_prefix(source);
    for path in inputs {
        digest.update(Sha256::digest(fs::read(path).unwrap_or_default()));
    }
    hex::encode(digest.finalize())
}

fn source_digest(project: &Project) -> anyhow::Result<String> {
    let mut digest = Sha256::new();
    let mut add = |name: &[u8], contents: &[u8]| {
        digest.update(sized(name));
        digest.update(Sha256::digest(contents));
    };
    for (name, text) in kit::folder(project.language.sdk()).chain(kit::folder("wit")) {
        add(name.as_bytes(), text.as_bytes());
    }
    for file in project.source_files()? {
        if !NOT_CODE.iter().any(|name| file.path.starts_with(name)) {
            let contents = fs::read(project.root.join(&file.path))
                .with_context(|| format!("cannot read {}", file.path.display()))?;
            add(file.path.as_os_str().as_encoded_bytes(), &contents);
        }
    }
    Ok(hex::encode(digest.finalize()))
}
