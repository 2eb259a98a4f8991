//! HTTP-API tools: definitions that the plugin `http_api` runs.

mod check;
mod shipped;

pub use check::{check_imported, check_in};
pub use sandgate_openapi::HttpTool;
pub use shipped::{SHIPPED, Shipped};

use serde_json::Value;

use crate::config::{Source, ToolSetting};

pub const PLUGIN: &str = "http_api";

/// Puts a definition in a catalogue.
pub fn setting(definition: Value, source: Source) -> ToolSetting {
    ToolSetting {
        plugin: PLUGIN.to_owned(),
        config: definition,
        source,
    }
}
