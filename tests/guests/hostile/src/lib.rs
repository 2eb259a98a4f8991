//! Tools and a stage that each go past one of the sandbox's limits, or stop just short of it.

mod stage;

use std::hint::black_box;
use std::io::Write;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use sandgate_sdk::{Result, Value, json, log, plugin, scratch, tool};

plugin!(
    tools: [
        echo, spin, count_to, spin_in_host, sleep, eat_memory, recurse, crash, exit, flood_output,
        flood_log, say, hold_handles, random_bytes, count_calls, fill_scratch, count_in_scratch,
        look_around, read_file, open_socket
    ],
    stage: stage::Unruly
);

const MB: usize = 1024 * 1024;

/// Gives its text back.
#[tool]
fn echo(text: String) -> String {
    text
}

/// Logs that it has begun, and never returns.
#[tool]
fn spin() -> String {
    log::info("spinning");
    loop {
        black_box(());
    }
}

/// Uses fuel in proportion to `number`.
#[tool]
fn count_to(number: u64) -> u64 {
    (0..number).map(black_box).fold(0, |count, _| count + 1)
}

/// Never returns, and makes the host do nearly all the work, so that it uses little fuel.
#[tool]
fn spin_in_host() -> String {
    let (stdout, bytes) = (wasip2::cli::stdout::get_stdout(), vec![b' '; 32 * MB]);
    loop {
        drop(stdout.write(&bytes));
    }
}

/// Sleeps.
#[tool]
fn sleep(ms: u64) -> String {
    std::thread::sleep(Duration::from_millis(ms));
    "awake".into()
}

/// Allocates memory.
#[tool]
fn eat_memory(mb: usize) -> String {
    let blocks: Vec<_> = (0..mb).map(|_| black_box(vec![1u8; MB])).collect();
    format!("ate {} MB", blocks.len())
}

/// Recurses.
#[tool]
fn recurse(depth: u64) -> u64 {
    static SINK: AtomicU32 = AtomicU32::new(0);
    // It keeps nothing in memory, so the engine's stack runs out before Rust's own does.
    #[inline(never)]
    fn descend(depth: u64) -> u64 {
        let below = if depth == 0 {
            0
        } else {
            descend(depth - 1) + 1
        };
        SINK.fetch_xor(below as u32, Ordering::SeqCst);
        below
    }
    let reached = descend(depth);
    black_box(SINK.load(Ordering::SeqCst));
    reached
}

/// Panics.
#[tool]
fn crash(message: String) -> String {
    #[inline(never)]
    #[expect(clippy::panic, reason = "it is what the tool is for")]
    fn fall_over(message: &str) -> String {
        panic!("{message}")
    }
    fall_over(&message)
}

/// Exits the process, as far as it knows.
#[tool]
fn exit() -> String {
    std::process::exit(1)
}

/// Returns this many bytes, as a result or as an error.
#[tool]
fn flood_output(bytes: usize, #[serde(default)] as_error: bool) -> Result<String> {
    let text = "x".repeat(bytes);
    if as_error { Err(text.into()) } else { Ok(text) }
}

/// Writes lines in every way that reaches the log.
#[tool]
fn flood_log(lines: usize) -> Result<String> {
    for line in 0..lines {
        log::info(format_args!("flood {line}"));
        writeln!(std::io::stdout(), "flood {line}")?;
        writeln!(std::io::stderr(), "flood {line}")?;
    }
    Ok("done".into())
}

/// Logs its text.
#[tool]
fn say(text: String) -> String {
    log::info(text);
    "said".into()
}

/// Opens handles, and closes none.
#[tool]
fn hold_handles(count: usize) -> usize {
    let open = |_| wasip2::http::types::Fields::new();
    (0..count).map(open).collect::<Vec<_>>().len()
}

/// Asks for random bytes, all at once.
#[tool]
fn random_bytes(count: u64) -> usize {
    wasip2::random::random::get_random_bytes(count).len()
}

/// Counts its calls in a static.
#[tool]
fn count_calls() -> u32 {
    static CALLS: AtomicU32 = AtomicU32::new(0);
    CALLS.fetch_add(1, Ordering::SeqCst) + 1
}

/// Puts values of 1 MB in the scratch space.
#[tool]
fn fill_scratch(mb: usize) -> Result<String> {
    let value = vec![0; MB];
    (0..mb).try_for_each(|key| scratch::set_bytes(&key.to_string(), &value))?;
    Ok("filled".into())
}

/// Counts its calls in the scratch space, slowly enough to lose a count without the lock.
#[tool]
fn count_in_scratch() -> Result<u32> {
    scratch::lock();
    let count = scratch::get::<u32>("count")?.unwrap_or(0) + 1;
    std::thread::sleep(Duration::from_millis(20));
    scratch::set("count", &count)?;
    Ok(count)
}

/// Lists all that it can see of its surroundings.
#[tool]
fn look_around() -> Result<Value> {
    let folders = wasip2::filesystem::preopens::get_directories();
    Ok(json!({
        "environment": std::env::vars().collect::<Vec<_>>(),
        "arguments": std::env::args().collect::<Vec<_>>(),
        "folders": folders.into_iter().map(|(_, name)| name).collect::<Vec<_>>(),
        "input": std::io::read_to_string(std::io::stdin())?,
    }))
}

/// Reads a file.
#[tool]
fn read_file(path: String) -> Result<String> {
    Ok(std::fs::read_to_string(path)?)
}

/// Connects a TCP socket.
#[tool]
fn open_socket(address: String) -> Result<String> {
    std::net::TcpStream::connect(address)?;
    Ok("connected".into())
}
