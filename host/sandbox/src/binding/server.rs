//! How a component that serves MCP is started, and the client that calls it.

use std::path::PathBuf;
use std::sync::Arc;

use http::Uri;
use sandgate_egress::Network;
use serde_json::{Value, json};

use super::{Binding, BindingSpec, Purpose};
use crate::guest::Environment;
use crate::plain::Transport;
use crate::{Capabilities, ConfigError, LimitSettings, Sandbox};

/// Nothing is sent there. It is the name that servers which check their own address accept.
const ORIGIN: &str = "http://localhost";
const DEFAULT_PATH: &str = "/mcp";
const MAX_PATH_BYTES: usize = 2048;
const MAX_ARGUMENTS: usize = 256;

pub(crate) struct McpServer {
    pub start: Start,
    /// The plugin that calls every other MCP server, so that nothing is parsed outside the sandbox.
    pub client: Binding,
}

pub(crate) enum Start {
    /// With the address that its requests have.
    Handler(Uri),
    /// With its arguments.
    Command(Vec<String>),
}

impl McpServer {
    pub(super) fn new(
        sandbox: &Sandbox,
        component: &Arc<Environment>,
        transport: Transport,
        masked_config: &Value,
        network: Network,
    ) -> Result<Self, ConfigError> {
        let start = match transport {
            Transport::Http => Start::Handler(address(&masked_config["mcpPath"])?),
            Transport::Stdio => Start::Command(arguments(&masked_config["mcpArguments"])?),
        };
        let missing = || ConfigError::new("plugin", "serves MCP, and there is no client for that");
        let spec = BindingSpec {
            plugin: sandbox.0.mcp_client.get().ok_or_else(missing)?.clone(),
            owner: String::new(),
            org: component.org.to_string(),
            config: json!({"url": format!("{ORIGIN}{DEFAULT_PATH}"), "sessionPerCall": true}),
            grants: Capabilities {
                context: true,
                ..Capabilities::default()
            },
            limits: LimitSettings::default(),
            network,
            directory_root: PathBuf::new(),
        };
        // The client logs why a call failed, which belongs in the component's log.
        let client = Binding::build(sandbox, spec, None, Purpose::ClientOf(component.clone()))?;
        Ok(Self { start, client })
    }

    /// What to check when it lists no tools.
    pub fn advice(&self) -> String {
        match &self.start {
            Start::Handler(address) => format!(
                "the component was asked for its tools over MCP at {}, which `mcpPath` sets",
                address.path()
            ),
            Start::Command(_) => "the component was asked for its tools over MCP".to_owned(),
        }
    }
}

fn address(path: &Value) -> Result<Uri, ConfigError> {
    let path = match path {
        Value::Null => Some(DEFAULT_PATH),
        given => given.as_str(),
    };
    let path = path.filter(|path| path.starts_with('/') && path.len() <= MAX_PATH_BYTES);
    let address = path.and_then(|path| format!("{ORIGIN}{path}").parse().ok());
    address.ok_or_else(|| {
        let why = format!("must be a path such as `/v1/mcp`, of at most {MAX_PATH_BYTES} bytes");
        ConfigError::new("mcpPath", why)
    })
}

fn arguments(given: &Value) -> Result<Vec<String>, ConfigError> {
    let text = |item: &Value| Some(item.as_str().filter(|it| !it.contains('\0'))?.to_owned());
    let arguments = match given {
        Value::Null => Some(Vec::new()),
        Value::Array(items) if items.len() <= MAX_ARGUMENTS => items.iter().map(text).collect(),
        _ => None,
    };
    arguments.ok_or_else(|| {
        let why = format!("must be a list of at most {MAX_ARGUMENTS} strings, with no NUL in them");
        ConfigError::new("mcpArguments", why)
    })
}
