//! A plugin apart from its machine code.

use bytes::Bytes;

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
