//! Compiles a plugin in a process that can be limited and killed, and that takes the compiler's
//! memory with it when it ends.
//!
//! The child reads the component on standard input, and writes machine code to standard output
//! or the reason for a refusal to standard error.

use std::io::{Read, Write};
use std::os::unix::process::parent_id;
use std::path::Path;
use std::process::Stdio;
use std::time::Duration;

use tokio::io::AsyncWriteExt;
use tokio::process::Command;
use wasmtime::Strategy;

use crate::LoadError;
use crate::engine::{self, Allocation};
use crate::limits::{MAX_PLUGIN_BYTES, MB};
use crate::source::Source;
use crate::text::one_line;

const MAX_TIME: Duration = Duration::from_secs(300);
const MAX_CODE_MB: usize = 512;
/// Each thread adds to the peak of memory, and takes a core from requests.
const MAX_THREADS: usize = 4;
/// Tells a refusal of the component from a failure of the child itself.
const REFUSED: i32 = 65;
/// Set for a built-in plugin, which needs no limits and which a request may be waiting for.
const BUILT_IN: &str = "SANDGATE_COMPILE_BUILT_IN";
/// Set to compile with Winch.
const WINCH: &str = "SANDGATE_COMPILE_WITH_WINCH";

/// Ordinary code needs memory in proportion to its size, so a small malicious file is stopped early.
fn memory_limit_mb(wasm: &[u8]) -> usize {
    (1024 + 256 * wasm.len() / MB).min(4096)
}

pub(super) async fn compile(
    executable: &Path,
    source: &Source,
    strategy: Strategy,
) -> Result<Vec<u8>, LoadError> {
    let failed = |error| LoadError::Compiler(format!("{}: {error}", executable.display()));
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let mut child = Command::new(executable)
        .arg("compile-plugin")
        .env_clear()
        .envs(source.built_in.then_some((BUILT_IN, "1")))
        .envs((strategy == Strategy::Winch).then_some((WINCH, "1")))
        .env("RAYON_NUM_THREADS", cores.min(MAX_THREADS).to_string())
        // The allocator reserves a gigabyte at a time otherwise, which counts against the limit.
        .env("MIMALLOC_ARENA_RESERVE", "32MiB")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .kill_on_drop(true)
        .spawn()
        .map_err(failed)?;
    let stdin = child.stdin.take();
    let feed = async {
        if let Some(mut stdin) = stdin {
            // A child that stops reading says why in its exit status.
            drop(stdin.write_all(&source.bytes).await);
        }
    };
    let run = async { tokio::join!(feed, child.wait_with_output()).1 };
    let Ok(output) = tokio::time::timeout(MAX_TIME, run).await else {
        let cause = format!("it took over {} s; make it smaller", MAX_TIME.as_secs());
        return Err(LoadError::Invalid(cause));
    };
    let output = output.map_err(failed)?;
    let said = one_line(&String::from_utf8_lossy(&output.stderr));
    match output.status.code() {
        Some(0) => Ok(output.stdout),
        Some(REFUSED) => Err(LoadError::Invalid(said)),
        Some(_) => Err(LoadError::Compiler(format!("{}: {said}", output.status))),
        None => Err(LoadError::Invalid(format!(
            "the compiler, which may use {} MB of memory for a file of this size, ended with {}. {said}",
            memory_limit_mb(&source.bytes),
            output.status
        ))),
    }
}

/// The whole of `sandgate compile-plugin`. It exits the process if the component is refused.
pub fn compile_child() -> anyhow::Result<()> {
    end_with_parent()?;
    let mut wasm = Vec::new();
    let mut input = std::io::stdin().take(MAX_PLUGIN_BYTES as u64);
    input.read_to_end(&mut wasm)?;
    if std::env::var_os(BUILT_IN).is_none() {
        limit_this_process(memory_limit_mb(&wasm))?;
    }

    let strategy = std::env::var_os(WINCH).map_or(Strategy::Cranelift, |_| Strategy::Winch);
    let engine = engine::new(Allocation::OnDemand, strategy)?;
    let refusal = match std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
        engine.precompile_component(&wasm)
    })) {
        Ok(Ok(code)) if code.len() <= MAX_CODE_MB * MB => {
            let mut output = std::io::stdout().lock();
            output.write_all(&code)?;
            return Ok(output.flush()?);
        }
        Ok(Ok(_)) => format!("its machine code is over {MAX_CODE_MB} MB; make it smaller"),
        Ok(Err(error)) => format!("{error:#}"),
        Err(_) => "it crashed the compiler".to_owned(),
    };
    eprintln!("{refusal}");
    std::process::exit(REFUSED)
}

/// A parent that is killed cannot stop its child.
fn end_with_parent() -> std::io::Result<()> {
    let parent = parent_id();
    let watch = move || {
        while parent_id() == parent {
            std::thread::sleep(Duration::from_millis(100));
        }
        std::process::exit(1);
    };
    std::thread::Builder::new().spawn(watch).map(drop)
}

fn limit_this_process(memory_mb: usize) -> std::io::Result<()> {
    use rustix::process::{Resource, Rlimit, getrlimit, nice, setrlimit};

    let limits = [
        (Resource::Data, (memory_mb * MB) as u64),
        (Resource::Cpu, MAX_TIME.as_secs() * MAX_THREADS as u64),
        (Resource::Core, 0),
    ];
    for (resource, most) in limits {
        let now = getrlimit(resource).current;
        let most = Some(now.map_or(most, |now| now.min(most)));
        let (current, maximum) = (most, most);
        match setrlimit(resource, Rlimit { current, maximum }) {
            // macOS refuses a data limit below the address space that a process starts with.
            Err(error) if cfg!(target_os = "linux") => return Err(error.into()),
            _ => {}
        }
    }
    // Requests get the CPU first, where the system allows that.
    let _ = nice(sandgate_cpu_share::BACKGROUND_NICENESS);
    Ok(())
}
