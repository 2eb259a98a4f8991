//! The server's state: configuration, plugins, organisations, quotas, history and telemetry.
//!
//! A request reads one immutable [`snapshot::Snapshot`] from the [`app::App`]. [`reload`] replaces it.

pub mod admission;
pub mod app;
pub mod audit;
mod canary;
pub mod config;
mod disk;
pub mod history;
pub mod keys;
mod migration;
pub mod operator;
pub mod plugins;
pub mod quota;
pub mod reach;
pub mod recording;
pub mod reload;
pub mod settings;
pub mod sign_in;
pub mod snapshot;
pub mod storage;
pub mod stored;
pub mod telemetry;
pub mod tenant;
pub mod time;
pub mod tls;
pub mod tokens;
pub mod upgrades;
