//! A plugin apart from its machine code.

use bytes::Bytes;
use schemars::JsonSchema;
use serde::Serialize;

use crate::manifest::{ConfigSchema, Manifest};
use crate::plain::Transport;

/// The compiler holds this and not the plugin, so that dropping the plugin stops a compile.
pub(crate) struct Source {
    pub bytes: Bytes,
    pub digest: String,
    pub built_in: bool,
    /// Whether its tools are its exported functions.
    pub is_plain: bool,
    /// Set if its tools are those that it serves over MCP.
    pub transport: Option<Transport>,
    /// Whether it gets its settings as variables.
    pub has_variables: bool,
    pub manifest: Manifest,
    pub config: ConfigSchema,
}

/// Which code ran, as the history keeps it.
#[derive(Debug, Serialize, JsonSchema)]
#[schemars(rename = "StepPlugin")]
pub struct PluginVersion {
    /// The id of the plugin that ran.
    pub plugin: String,
    pub version: String,
    /// The SHA-256 of its file.
    pub digest: String,
}
