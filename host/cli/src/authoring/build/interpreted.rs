//! Builds Python and JavaScript: finds what the source exports, has the componentizer wrap it with
//! its interpreter for a world of just those exports, and adds the manifest.

use std::fs;
use std::path::Path;

use anyhow::{Context, anyhow, ensure};
use sandgate_control::config;
use serde::Deserialize;
use serde_json::json;
use sha2::{Digest, Sha256};

use super::section::{sized, with_manifest};
use super::toolchain::{self, command, run};
use super::{Rebuild, manifest};
use crate::authoring::kit;
use crate::authoring::project::{Language, Project};

const EXPORTS: &str = "build/exports.json";
const CODE: &str = "build/code.wasm";
/// The digest of the source that those two were made from.
const MADE_FROM: &str = "build/source.sha256";
const WIT: &str = "build/wit";
const WORLD: &str = "built";
/// The version that componentize-py embeds.
const PYTHON_VERSION: &str = "3.14";
/// No edit to these changes the code.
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
    tool: bool,
    hooks: Vec<String>,
    worker: bool,
}

pub async fn component(project: &Project, rebuild: Rebuild) -> anyhow::Result<Vec<u8>> {
    let source = source_digest(project)?;
    let is_current = fs::read_to_string(project.work(MADE_FROM)).is_ok_and(|old| old == source);
    if rebuild == Rebuild::Always || !is_current {
        toolchain::start_afresh(&project.work("build"))?;
        match project.language {
            Language::Python => python(project).await,
            _ => super::javascript::build(project).await,
        }?;
        kit::write(&project.work(MADE_FROM), source)?;
    }
    let manifest = manifest_of(project, &exports_of(project)?)?;
    Ok(with_manifest(fs::read(project.work(CODE))?, &manifest))
}

async fn python(project: &Project) -> anyhow::Result<()> {
    let environment = toolchain::python().await?;
    let packages = project.work("packages");
    install_packages(project, &environment, &packages).await?;
    let mut describe = command(environment.join("bin/python"), &project.root);
    describe
        .arg("-B")
        .arg(project.work("sdk/python/describe.py"));
    let described = run(describe.arg(project.work(EXPORTS))).await;
    described.ok().context("the build failed")?;

    write_world(project, "import wasi:http/outgoing-handler@0.2.1;")?;
    kit::unpack("sdk/python/wit", &project.work(WIT).join("deps"))?;
    errln!("Building with componentize-py");
    let mut componentize = command(environment.join("bin/componentize-py"), &project.root);
    componentize
        // Otherwise it takes in the packages of whichever Python is on the path.
        .env("VIRTUAL_ENV", &environment)
        .env("RUST_BACKTRACE", "0")
        .args(["--quiet", "--world", WORLD, "--wit-path"])
        .arg(project.work(WIT))
        .args(["componentize", "sandgate_entry", "--output"])
        .arg(project.work(CODE));
    for folder in [&project.work("sdk/python"), &project.root, &packages] {
        componentize.arg("--python-path").arg(folder);
    }
    run(&mut componentize).await.context("the build failed")
}

async fn install_packages(project: &Project, python: &Path, folder: &Path) -> anyhow::Result<()> {
    let wanted = fs::read(project.root.join("requirements.txt")).unwrap_or_default();
    let done = folder.join(".installed");
    if fs::read(&done).is_ok_and(|installed| installed == wanted) {
        return Ok(());
    }
    toolchain::start_afresh(folder)?;
    if !wanted.is_empty() {
        let mut pip = toolchain::pip_install(python, &project.root);
        pip.args(["--requirement", "requirements.txt", "--no-compile"])
            .args([
                "--only-binary=:all:",
                "--platform=any",
                "--implementation=py",
            ])
            .args(["--python-version", PYTHON_VERSION, "--target"])
            .arg(folder);
        let why = "requirements.txt could not be installed; a plugin takes only pure-Python wheels";
        run(&mut pip).await.context(why)?;
    }
    kit::write(&done, wanted)
}

fn exports_of(project: &Project) -> anyhow::Result<Exports> {
    Ok(serde_json::from_slice(&fs::read(project.work(EXPORTS))?)?)
}

fn write_world(project: &Project, imports: &str) -> anyhow::Result<()> {
    let exports = exports_of(project)?;
    // A mistake there should not wait for the slow step.
    manifest_of(project, &exports)?;
    let interfaces = [
        (exports.tool, "export tool;"),
        (!exports.hooks.is_empty(), "export stage;"),
        (exports.worker, "export worker;"),
    ];
    let exported = interfaces
        .map(|(has, line)| if has { line } else { "" })
        .join(" ");
    let world = format!("world {WORLD} {{ include imports; {imports} {exported} }}");
    kit::unpack("wit", &project.work(WIT))?;
    kit::write(&project.work(WIT).join("built.wit"), world)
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
