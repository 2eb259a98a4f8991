//! `mcpSources`.

use std::collections::BTreeMap;
use std::path::PathBuf;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::rules::at_most;
use super::{PlannedBinding, numbered};
use crate::config::Problem;
use crate::tools::with_labels;

const PLUGIN: &str = "mcp";
const MAX_SOURCES: usize = 100;

with_labels! {
    /// An MCP server that speaks Streamable HTTP, or a program that speaks MCP over stdio.
    #[derive(Clone, Serialize, Deserialize, JsonSchema)]
    #[serde(rename_all = "camelCase")]
    pub struct McpSource {
        /// A label for logs and diagnoses, and the prefix for a tool whose name is taken. `mcp` by default.
        pub name: Option<String>,
        /// The server's Streamable HTTP endpoint. Required, unless it has a `command`.
        pub url: Option<String>,
        /// A program and its arguments, which run outside the sandbox. Only the operator's
        /// configuration file may set it.
        #[serde(skip_serializing)]
        pub command: Option<Vec<String>>,
        /// The whole environment of `command`.
        #[serde(skip_serializing)]
        pub env: Option<BTreeMap<String, String>>,
        /// The folder in which `command` runs. By default, that of the configuration file.
        #[serde(skip_serializing)]
        pub cwd: Option<PathBuf>,
        /// Headers to send with every request. A value may hold `{externalUserId}` or `{metadata.NAME}`.
        pub headers: Option<BTreeMap<String, String>>,
        /// How many seconds its list of tools is kept; 600 by default.
        pub cache_duration: Option<u32>,
        /// The tools to offer, by the server's names for them. All by default.
        pub allowed_tools: Option<Vec<String>>,
        /// The OAuth client with which to get tokens for the server.
        pub oauth: Option<OAuthClient>,
        /// A key that authenticates calls to it, in place of the organisation's hook key.
        pub hook_key: Option<String>,
        /// Whether calls to it carry a nonce and a signature. By default they do only if it has its own
        /// `hookKey`.
        pub send_nonce: Option<bool>,
    }
}

/// A client for OAuth's client credentials grant.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct OAuthClient {
    /// The client's id at the authorisation server.
    pub client_id: String,
    /// The client's secret.
    pub client_secret: String,
    /// The token endpoint. By default, the one that the server's metadata names.
    pub token_url: Option<String>,
    /// The authorisation server whose metadata names the token endpoint. By default, the first
    /// that the MCP server ever names.
    pub issuer: Option<String>,
    /// The scope to ask for.
    pub scope: Option<String>,
}

pub(super) fn sources(sources: &[McpSource]) -> Result<Vec<PlannedBinding>, Problem> {
    at_most("mcpSources", sources, MAX_SOURCES)?;
    let planned = numbered("mcpSources", sources).map(|(field, it)| mcp_source(field, json!(it)));
    Ok(planned.collect())
}

/// One entry of `mcpSources`, or what a worker's `add-mcp-source` adds.
pub fn mcp_source(field: String, source: Value) -> PlannedBinding {
    let name = source["name"].as_str().map(str::trim);
    PlannedBinding {
        label: name.filter(|it| !it.is_empty()).unwrap_or(PLUGIN).into(),
        ..PlannedBinding::new(field, PLUGIN, source)
    }
}
