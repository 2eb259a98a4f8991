//! The `sandgate` binary and its command line.

#[macro_use]
mod print;

mod allocator;
mod assets;
mod authoring;
mod check;
mod files;
mod import;
mod login;
mod mcp;
mod remote;
mod serve;
mod store;
mod tool;
mod watchdog;

use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use sandgate_control::telemetry::log;

/// An LLM gateway whose tools, stages and workers are sandboxed WebAssembly components.
#[derive(Parser)]
#[command(name = "sandgate", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Runs the server.
    Serve(serve::Serve),
    /// Offers a gateway's tools to an MCP client, on standard input and output.
    Mcp(mcp::Mcp),
    /// Checks a configuration file, and the plugins that go with it.
    Check(check::Check),
    /// Runs or imports tools locally, with no server.
    #[command(subcommand)]
    Tool(tool::Tool),
    /// Makes, tests and ships a plugin.
    #[command(subcommand)]
    Plugin(authoring::Author),
    #[command(flatten)]
    Remote(remote::Remote),
    /// Copies the store into one file, also while a server is using it.
    Backup(store::Backup),
    /// Moves a SQLite store into an empty PostgreSQL database.
    Migrate(store::Migrate),
    /// Manages the key that encrypts secrets in the database.
    #[command(subcommand)]
    MasterKey(store::MasterKey),
    /// Prints a script that completes these commands in a shell.
    Completions { shell: clap_complete::Shell },
    /// Compiles a plugin for the process that started this one.
    #[command(hide = true)]
    CompilePlugin,
    /// Stops its own process group once its input closes.
    #[command(hide = true)]
    WatchGroup,
}

impl Cli {
    fn run(self) -> anyhow::Result<ExitCode> {
        match self.command {
            Command::Serve(serve) => {
                allocator::keep_no_large_blocks();
                with_runtime(serve.run())
            }
            Command::Mcp(mcp) => with_runtime(mcp.run()),
            Command::Check(check) => with_runtime(check.run()),
            Command::Tool(tool) => with_runtime(tool.run()),
            Command::Plugin(plugin) => plugin.run(),
            Command::Remote(remote) => with_runtime(remote.run()),
            Command::Backup(backup) => with_runtime(backup.run()),
            Command::Migrate(migrate) => with_runtime(migrate.run()),
            Command::MasterKey(command) => with_runtime(command.run()),
            Command::Completions { shell } => {
                // The generator panics on a closed pipe.
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Self::command(), "sandgate", &mut script);
                std::io::stdout().write_all(&script)?;
                Ok(ExitCode::SUCCESS)
            }
            Command::CompilePlugin => sandgate_sandbox::compile_child().map(|()| ExitCode::SUCCESS),
            Command::WatchGroup => watchdog::run(),
        }
    }
}

fn main() -> ExitCode {
    let outcome = Cli::parse().run();
    let outcome = outcome.and_then(|code| print::check().map(|()| code));
    let code = outcome.unwrap_or_else(|error| {
        log::write_plain(&format!("error: {error:#}"));
        ExitCode::FAILURE
    });
    log::flush();
    code
}

fn with_runtime(
    command: impl Future<Output = anyhow::Result<ExitCode>>,
) -> anyhow::Result<ExitCode> {
    log::start()?;
    block_on(command)
}

fn block_on(command: impl Future<Output = anyhow::Result<ExitCode>>) -> anyhow::Result<ExitCode> {
    let runtime = sandgate_cpu_share::runtime()?;
    let result = runtime.block_on(command);
    // A compile that nobody waits for any more must not hold up the exit.
    runtime.shutdown_background();
    result
}
