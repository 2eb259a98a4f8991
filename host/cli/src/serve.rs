//! `sandgate serve`.

use std::io::Write;
use std::net::SocketAddr;
use std::os::unix::net::UnixDatagram;
use std::process::ExitCode;

use anyhow::Context;
use clap::Args;
use rustix::process::{Resource, Rlimit, Signal, getrlimit, setrlimit};
use sandgate_control::app::App;
use sandgate_control::operator::ProcessResources;
use sandgate_control::storage::Storage;
use sandgate_control::telemetry::log;
use tokio::signal::unix::{SignalKind, signal};

use super::store::StoreOptions;
use crate::files::FileOptions;
use crate::{allocator, assets};

#[derive(Args)]
pub struct Serve {
    #[command(flatten)]
    files: FileOptions,
    #[command(flatten)]
    store: StoreOptions,
    /// The address to listen on
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8787")]
    listen: String,
}

impl Serve {
    pub async fn run(self) -> anyhow::Result<ExitCode> {
        allow_more_open_files();
        let mut stop = sandgate_server::StopSignals::on_signals()?;
        // A file that passes `ulimit -f` then fails its write, in place of ending the process.
        let _too_large = signal(SignalKind::from_raw(Signal::XFSZ.as_raw()))?;
        let listener = sandgate_server::bind(&self.listen)
            .await
            .with_context(|| format!("cannot listen on {}", self.listen))?;
        let address = listener.local_addr()?;
        let data = &self.store.data;
        let resources = ProcessResources::for_server(data, address)?;
        let storage = Storage::open(data, &self.store.location()?, &resources).await?;
        let built_in = assets::built_in_plugins()?;
        let app = App::start(resources, built_in, self.files.watched(), storage).await?;
        let scheme = app.snapshot.load().operator.config.server.scheme();
        announce(scheme, address)?;
        if let Err(error) = tell_systemd() {
            tracing::warn!(%error, "systemd could not be told that the server is ready");
        }
        sandgate_cpu_share::supervise("freeing-memory", allocator::release_freed_memory);
        sandgate_server::serve(listener, assets::routes(&app), &mut stop).await;
        app.stop().await?;
        Ok(ExitCode::SUCCESS)
    }
}

/// On its own thread, as standard output may be a pipe that nobody reads.
fn announce(scheme: &'static str, address: SocketAddr) -> std::io::Result<()> {
    let print = move || {
        if writeln!(
            std::io::stdout(),
            "Sandgate is listening on {scheme}://{address}"
        )
        .is_err()
        {
            log::count_lost_line();
        }
    };
    std::thread::Builder::new().spawn(print).map(drop)
}

/// With this, `systemctl start` returns once the server serves, and fails if it cannot.
fn tell_systemd() -> std::io::Result<()> {
    match std::env::var_os("NOTIFY_SOCKET") {
        Some(path) => UnixDatagram::unbound()?.send_to(b"READY=1", path).map(drop),
        None => Ok(()),
    }
}

/// Each open stream holds two sockets, and the usual soft limit is 1,024.
fn allow_more_open_files() {
    let limit = getrlimit(Resource::Nofile);
    // macOS refuses anything above 10,240 when the hard limit is unlimited.
    let raised = [limit.maximum, Some(10_240).max(limit.current)];
    if !raised
        .into_iter()
        .any(|current| setrlimit(Resource::Nofile, Rlimit { current, ..limit }).is_ok())
    {
        tracing::warn!("the limit on open files could not be raised");
    }
}
