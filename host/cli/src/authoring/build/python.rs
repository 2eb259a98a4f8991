//! Builds Python. The work is done by `sdk/python/builder`.

use anyhow::Context;

use super::interpreted::{CODE, EXPORTS, INPUTS};
use super::toolchain::{self, command, run};
use crate::authoring::kit;
use crate::authoring::project::Project;

/// The project's files, with a NUL after each.
const SOURCES: &str = "build/sources";

/// Writes [`CODE`], [`EXPORTS`] and [`INPUTS`].
pub async fn build(project: &Project) -> anyhow::Result<()> {
    let environment = toolchain::python().await?;
    let mut sources = Vec::new();
    for file in project.source_files()? {
        sources.extend_from_slice(file.path.as_os_str().as_encoded_bytes());
        sources.push(0);
    }
    kit::write(&project.work(SOURCES), sources)?;

    let mut builder = command(environment.join("bin/python"), &project.root);
    builder
        // Without the author's own Python path and packages.
        .args(["-E", "-s"])
        .arg(project.work("sdk/python/builder/main.py"))
        .args([SOURCES, EXPORTS, CODE, INPUTS].map(|path| project.work(path)));
    // It has said why.
    run(&mut builder).await.ok().context("the build failed")
}
