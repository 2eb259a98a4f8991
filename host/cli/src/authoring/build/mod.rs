//! From a project to its component.

mod interpreted;
mod javascript;
/// The Rust SDK's reader of `plugin.toml`, so that every language has the same rules.
#[path = "../../../../../sdk/rust/macros/src/manifest.rs"]
mod manifest;
mod python;
mod rust;
mod section;
mod toolchain;

use std::sync::Arc;
use std::time::Instant;

use anyhow::Context;
use sandgate_sandbox::Plugin;

use super::project::{Language, Project};
use super::{kit, terminal};

/// Leaves the component at `dist/ID.wasm`.
pub async fn build(project: &Project) -> anyhow::Result<Arc<Plugin>> {
    let began = Instant::now();
    // `dev` may be building it in another terminal.
    let _turn = toolchain::lock(&project.work("build.lock")).await?;
    project.unpack_sdk()?;
    let bytes = match project.language {
        Language::Rust => rust::component(project).await?,
        _ => interpreted::component(project).await?,
    };
    let plugin = Plugin::read(bytes.into()).context("the build made no plugin")?;
    let name = format!("dist/{}.wasm", plugin.id());
    let path = project.root.join(&name);
    // The same plugin may be there with a signature after it.
    if !std::fs::read(&path).is_ok_and(|old| old.starts_with(plugin.bytes())) {
        kit::write(&path, plugin.bytes())?;
    }
    let (size, time) = (terminal::megabytes(plugin.bytes().len()), began.elapsed());
    errln!("Built {name} ({size}) in {:.1} s", time.as_secs_f64());
    Ok(plugin)
}

pub fn check_id(id: &str) -> Result<(), String> {
    manifest::build(&package(id), "").map(drop)
}

fn package(id: &str) -> manifest::Package {
    manifest::Package {
        name: id.to_owned(),
        version: "0.0.0".to_owned(),
        description: String::new(),
        is_stage: false,
        is_worker: false,
    }
}
