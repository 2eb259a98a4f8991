//! `sandgate watch-group`: leads the process group of a stdio MCP server, and ends the group when
//! the server that started it closes its input, or is gone.

use std::process::ExitCode;
use std::thread::sleep;
use std::time::Duration;

use anyhow::ensure;
use rustix::process::{Signal, getpgrp, getpid, kill_current_process_group};
use tokio::signal::unix::{SignalKind, signal};

/// The program's input closes at the same time, and most programs end on that.
const BEFORE_TERM: Duration = Duration::from_secs(1);
const BEFORE_KILL: Duration = Duration::from_secs(2);

pub fn run() -> anyhow::Result<ExitCode> {
    ensure!(getpgrp() == getpid(), "it must lead its process group");
    // With handlers, it outlives what it sends to its group, and the hang-up of an orphaned one.
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_io()
        .build()?;
    let _inside = runtime.enter();
    let _handlers = (
        signal(SignalKind::terminate())?,
        signal(SignalKind::hangup())?,
    );

    let _ = std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
    sleep(BEFORE_TERM);
    kill_current_process_group(Signal::TERM)?;
    sleep(BEFORE_KILL);
    kill_current_process_group(Signal::KILL)?;
    Ok(ExitCode::SUCCESS)
}
