//! Builds JavaScript and TypeScript, by running the SDK's builder with its toolchain.

use std::fs;

use anyhow::Context;

use super::toolchain::{self, command, run};
use crate::authoring::project::Project;

/// The parts of the SDK that import the toolchain's packages.
const IMPORTERS: [&str; 2] = ["sdk/js/builder", "sdk/js/runtime"];

/// Writes `code.wasm`, `exports.json` and `inputs` in `build`.
pub async fn build(project: &Project) -> anyhow::Result<()> {
    let modules = toolchain::node().await?;
    for folder in IMPORTERS {
        let link = project.work(folder).join("node_modules");
        drop(fs::remove_file(&link));
        std::os::unix::fs::symlink(&modules, link)?;
    }
    let mut builder = command("node", &project.root);
    builder
        .arg(project.work("sdk/js/builder/build.js"))
        .arg(project.language.main_file())
        .arg(project.work("build"));
    run(&mut builder).await.ok().context("the build failed")
}
