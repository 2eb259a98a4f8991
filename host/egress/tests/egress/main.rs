#![cfg(test)]

mod addresses;
mod client;
mod grants;
mod masking;
mod names;
mod oauth;
mod outlets;
mod patterns;
mod plugin;
mod pool;
mod queries;
mod request_log;
mod scrubbing;
mod secrets;
#[path = "../../../../tests/seeds.rs"]
mod seeds;
mod server;
mod signing;
mod tunnels;
