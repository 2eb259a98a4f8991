//! The `sandgate` binary: routes, keys, configuration and the command line.

mod admission;
mod allocator;
mod api;
mod app;
mod cli;
mod config;
mod history;
mod mcp;
mod openapi_import;
mod operator;
mod plugins;
mod quota;
mod registry;
mod snapshot;
mod storage;
mod telemetry;
mod tenant;
mod web;

use std::process::ExitCode;

use clap::Parser;

fn main() -> ExitCode {
    match cli::Cli::parse().run() {
        Ok(code) => code,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
