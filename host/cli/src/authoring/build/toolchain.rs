//! The programs that builds run. The language is the author's to install; the componentizer is
//! fetched on first use, at the version that the SDK names.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Stdio;

use anyhow::{Context, ensure};
use sandgate_control::operator::user_cache;
use sha2::{Digest, Sha256};
use tokio::process::Command;

use crate::authoring::kit;

const PYTHON_MISSING: &str = match cfg!(target_os = "macos") {
    true => "a Python plugin needs Python 3.11 or later. Install it with:\n  brew install python",
    false => {
        "a Python plugin needs Python 3.11 or later, with venv. On Debian or Ubuntu, install it \
         with:\n  sudo apt install python3-venv    # python3.11-venv on Ubuntu 22.04"
    }
};
const PYTHON_CHECK: &str = "import ensurepip, sys, venv; sys.exit(sys.version_info < (3, 11))";
const PYTHONS: [&str; 5] = [
    "python3",
    "python3.14",
    "python3.13",
    "python3.12",
    "python3.11",
];

const NODE_MISSING: &str = "a JavaScript plugin needs Node.js 20.19, 22.12 or later, with npm. \
    Install it with:\n  curl -fsSL https://fnm.vercel.app/install | bash\n  \
    fnm install --lts    # in a new shell";
const NODE_CHECK: &str = "const [major, minor] = process.versions.node.split('.').map(Number); \
    process.exit(major > 22 || minor >= {20: 19, 22: 12}[major] ? 0 : 1)";

async fn find_python() -> Option<&'static str> {
    for program in PYTHONS {
        let mut check = command(program, Path::new("."));
        if output_of(check.args(["-c", PYTHON_CHECK])).await.is_some() {
            return Some(program);
        }
    }
    None
}

/// The folder of a virtual environment that has componentize-py.
pub async fn python() -> anyhow::Result<PathBuf> {
    let program = find_python().await.context(PYTHON_MISSING)?;
    let pinned = kit::file("sdk/python/toolchain.txt")?;
    let install = async |folder: &Path| {
        run(command(program, folder).args(["-m", "venv", "."])).await?;
        run(pip_install(folder, folder).args(pinned.lines())).await
    };
    installed("componentize-py", pinned, "bin/python", install).await
}

fn pip_install(environment: &Path, folder: &Path) -> Command {
    let mut pip = command(environment.join("bin/python"), folder);
    pip.args([
        "-m",
        "pip",
        "install",
        "--quiet",
        "--disable-pip-version-check",
    ]);
    pip
}

/// The `node_modules` of the JavaScript SDK's builder.
pub async fn node() -> anyhow::Result<PathBuf> {
    let mut check = command("node", Path::new("."));
    let checked = output_of(check.args(["-e", NODE_CHECK])).await;
    checked.context(NODE_MISSING)?;
    let pinned = kit::file("sdk/js/builder/package.json")?;
    let install = async |folder: &Path| {
        let has_npm = output_of(command("npm", folder).arg("--version")).await;
        has_npm.context(NODE_MISSING)?;
        kit::write(&folder.join("package.json"), pinned)?;
        let quietly = ["--no-audit", "--no-fund", "--loglevel=error"];
        let mut npm = command("npm", folder);
        run(npm.args(["install", "--ignore-scripts"]).args(quietly)).await
    };
    let program = "node_modules/.bin/componentize-qjs";
    let folder = installed("componentize-qjs", pinned, program, install).await?;
    Ok(folder.join("node_modules"))
}

/// An install is made again if it was interrupted, or if `program` is a link that leads nowhere.
async fn installed(
    name: &str,
    pinned: &str,
    program: &str,
    install: impl AsyncFnOnce(&Path) -> anyhow::Result<()>,
) -> anyhow::Result<PathBuf> {
    let cache = user_cache().context("there is no folder for toolchains: set HOME")?;
    let version = hex::encode(&Sha256::digest(pinned)[..4]);
    let folder = std::path::absolute(cache.join(format!("toolchains/{name}-{version}")))?;
    let _turn = lock(&folder.with_extension("lock")).await?;
    let done = folder.join(".installed");
    if !(done.exists() && folder.join(program).exists()) {
        errln!("Installing {name}, once, into {}", folder.display());
        start_afresh(&folder)?;
        let installed = install(&folder).await;
        installed.with_context(|| format!("{name} could not be installed"))?;
        kit::write(&done, "")?;
    }
    Ok(folder)
}

pub fn start_afresh(folder: &Path) -> std::io::Result<()> {
    if folder.exists() {
        fs::remove_dir_all(folder)?;
    }
    fs::create_dir_all(folder)
}

/// Waits until no other process holds the file.
pub async fn lock(path: &Path) -> anyhow::Result<File> {
    let file = fs::create_dir_all(path.parent().unwrap_or(path)).and_then(|()| File::create(path));
    let file = file.with_context(|| format!("cannot write {}", path.display()))?;
    Ok(tokio::task::spawn_blocking(move || file.lock().map(|()| file)).await??)
}

/// All that it prints goes to standard error, which leaves standard output to reports.
pub fn command(program: impl AsRef<OsStr>, folder: &Path) -> Command {
    let mut command = Command::new(program);
    command
        .current_dir(folder)
        .stdin(Stdio::null())
        .stdout(std::io::stderr())
        .kill_on_drop(true);
    command
}

pub async fn run(command: &mut Command) -> anyhow::Result<()> {
    let program = Path::new(command.as_std().get_program()).file_name();
    let name = program.unwrap_or_default().to_string_lossy().into_owned();
    let status = command.status().await;
    let status = status.with_context(|| format!("cannot run {name}"))?;
    ensure!(status.success(), "{name} ended with {status}");
    Ok(())
}

/// None if the program is missing or fails.
pub async fn output_of(command: &mut Command) -> Option<String> {
    let output = command.output().await.ok()?;
    let text = String::from_utf8_lossy(&output.stdout).into_owned();
    output.status.success().then_some(text)
}
