//! End-to-end tests: the real binary and real components, with stand-ins on loopback for providers.
//!
//! One test binary, so that it links once. Each area is a module; `support` has what they share.

// The settings in clippy.toml cover `#[test]` functions, but not the helpers that they call.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod support;

mod apis;
mod authoring;
mod callbacks;
mod chat;
mod cli;
mod config;
mod connections;
mod cors;
mod current_time;
mod dist;
mod doors;
mod embeddings;
mod evaluate_code;
mod example_plugin;
mod fetch_url;
mod flow;
mod flow_report;
mod fuzz;
mod generate_image;
mod hostile;
mod http_tools;
mod issuers;
mod make_run;
mod management;
mod mcp;
mod mcp_server;
#[path = "../office_files.rs"]
mod office_files;
mod plugins;
mod portal;
mod process;
mod reach;
mod reference;
mod remote_cli;
mod retrieval;
mod run_code;
mod sandbox;
mod slips;
mod tool_choice;
mod tool_search;
mod web_search;
