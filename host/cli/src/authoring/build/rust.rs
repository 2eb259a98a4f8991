//! Builds a crate with Cargo, and adds the manifest, so that an edit to that compiles nothing.

use std::path::{Path, PathBuf};
use std::process::Stdio;

use anyhow::{Context, anyhow, ensure};
use sandgate_control::config;
use serde_json::{Value, json};

use super::toolchain::{command, output_of};
use super::{manifest, section};
use crate::authoring::project::Project;

const TARGET: &str = "wasm32-wasip2";
const MISSING: &str = "a Rust plugin needs Cargo. Install it with:\n  \
    curl --proto '=https' --tlsv1.2 -sSf https://sh.rustup.rs | sh -s -- --target wasm32-wasip2";

pub async fn component(project: &Project) -> anyhow::Result<Vec<u8>> {
    let mut rustc = command("rustc", &project.root);
    rustc.args(["--print", "target-libdir", "--target", TARGET]);
    let libraries = output_of(&mut rustc).await.context(MISSING)?;
    ensure!(
        Path::new(libraries.trim()).is_dir(),
        "this Rust has no Wasm target. Install it with:\n  rustup target add {TARGET}"
    );

    let mut cargo = command("cargo", &project.root);
    cargo
        .args(["build", "--lib", "--target", TARGET, "--profile", "plugin"])
        // For a crate that does not define the profile.
        .args(["--config", "profile.plugin.inherits='release'"])
        .args(["--message-format", "json-render-diagnostics"])
        // The SDK's macro then leaves `plugin.toml` unread, and writes `sandgate:package`.
        .env("SANDGATE_ADDS_MANIFEST", "1")
        .stdout(Stdio::piped());
    let output = cargo.spawn().ok().context(MISSING)?;
    let output = output.wait_with_output().await?;
    ensure!(output.status.success(), "the build failed");

    let messages = serde_json::Deserializer::from_slice(&output.stdout).into_iter::<Value>();
    let (built, cargo_toml) = (messages.flatten().filter_map(wasm_artifact).last())
        .context("Cargo made no .wasm file; set `crate-type = [\"cdylib\"]` under [lib]")?;
    let component = tokio::fs::read(built).await?;
    // A crate that does not use this SDK has its own manifest, or none.
    let Some(package) = section::find(&component, "sandgate:package") else {
        return Ok(component);
    };
    let manifest = manifest_of(package, &cargo_toml.with_file_name("plugin.toml"))?;
    Ok(section::with_manifest(component, &manifest))
}

/// The `.wasm` file that one of Cargo's messages names, and the `Cargo.toml` of its crate.
fn wasm_artifact(message: Value) -> Option<(PathBuf, PathBuf)> {
    let files = message["filenames"].as_array()?.iter();
    let built = files
        .filter_map(Value::as_str)
        .rfind(|name| name.ends_with(".wasm"))?;
    Some((built.into(), message["manifest_path"].as_str()?.into()))
}

fn manifest_of(package: &[u8], path: &Path) -> anyhow::Result<String> {
    let (name, version, description, is_worker, hooks): (_, _, _, _, Vec<String>) =
        serde_json::from_slice(package).context("a plugin can use `plugin!` only once")?;
    let package = manifest::Package {
        name,
        version,
        description,
        is_stage: !hooks.is_empty(),
        is_worker,
    };
    let written = path.exists().then(|| config::read_text(path)).transpose()?;
    let json = manifest::build(&package, &written.unwrap_or_default())
        .map_err(|why| anyhow!("plugin.toml: {why}"))?;
    Ok(match manifest::split_at_hooks(&json) {
        Some((before, after)) => format!("{before}{}{after}", json!(hooks)),
        None => json,
    })
}
