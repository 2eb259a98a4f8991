//! `mcpSources`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use sandgate_egress::StdioCommand;
use sandgate_openapi::OAuthClient;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::rules::at_most;
use super::{PlannedBinding, numbered};
use crate::config::Problem;
use crate::tools::with_labels;

pub const PLUGIN: &str = "mcp";
const MAX_SOURCES: usize = 100;
const MAX_HOST_LABEL: usize = 63;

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

pub(super) fn sources(sources: &[McpSource]) -> Result<Vec<PlannedBinding>, Problem> {
    at_most("mcpSources", sources, MAX_SOURCES)?;
    let planned = numbered("mcpSources", sources).map(|(field, source)| -> Result<_, Problem> {
        let command = source.stdio().map_err(|problem| problem.under(&field))?;
        if let Some(name) = source.oauth.as_ref().and_then(OAuthClient::missing_field) {
            let why = format!("missing field `{name}`, which it needs without `perUser = true`");
            return Err(Problem::new("oauth", why).under(&field));
        }
        let mut config = json!(source);
        if let Some(command) = &command {
            config["url"] = format!("http://{}/", stdio_host(&command.name)).into();
        }
        Ok(PlannedBinding {
            command,
            ..mcp_source(field, config)
        })
    });
    planned.collect()
}

impl McpSource {
    /// What it runs, if it is a program.
    fn stdio(&self) -> Result<Option<StdioCommand>, Problem> {
        let refuse_any = |fields: &[(&str, bool)], why: &str| {
            let given = fields.iter().find(|(_, is_given)| *is_given);
            given.map_or(Ok(()), |(field, _)| Err(Problem::new(*field, why)))
        };
        let Some(command) = &self.command else {
            let for_programs = [("env", self.env.is_some()), ("cwd", self.cwd.is_some())];
            refuse_any(&for_programs, "is for a source with a `command`")?;
            refuse_any(&[("url", self.url.is_none())], "is required")?;
            return Ok(None);
        };
        let for_urls = [
            ("url", self.url.is_some()),
            ("headers", self.headers.is_some()),
            ("oauth", self.oauth.is_some()),
        ];
        refuse_any(&for_urls, "cannot be given together with `command`")?;
        let Some((program, arguments)) = command.split_first().filter(|it| !it.0.is_empty()) else {
            let why = r#"must start with a program, as in ["uvx", "mcp-server-time"]"#;
            return Err(Problem::new("command", why));
        };
        let env = self.env.clone().unwrap_or_default();
        let has_nul = |text: &String| text.contains('\0');
        let texts = [
            ("command", command.iter().any(has_nul)),
            ("env", env.keys().chain(env.values()).any(has_nul)),
        ];
        refuse_any(&texts, "must not hold a NUL character")?;
        if env.keys().any(|name| name.is_empty() || name.contains('=')) {
            return Err(Problem::new("env", "has a name that is empty or holds `=`"));
        }
        let name = self.name.as_deref().map(str::trim);
        let file_name = || Path::new(program).file_name()?.to_str();
        let name = name.filter(|it| !it.is_empty()).or_else(file_name);
        Ok(Some(StdioCommand {
            name: name.unwrap_or(PLUGIN).to_owned(),
            program: program.clone(),
            arguments: arguments.to_vec(),
            env,
            cwd: self.cwd.clone().unwrap_or_else(|| ".".into()),
        }))
    }
}

/// Stands for a program in the history, and keys its pins, which so outlast an upgrade of it. No
/// name under `.invalid` resolves, so only the binding that is bridged to the program reaches it.
fn stdio_host(name: &str) -> String {
    let words = name.split(|c: char| !c.is_ascii_alphanumeric());
    let words: Vec<_> = words.filter(|word| !word.is_empty()).collect();
    let mut label = words.join("-").to_ascii_lowercase();
    label.truncate(MAX_HOST_LABEL);
    match label.trim_end_matches('-') {
        "" => format!("{PLUGIN}.stdio.invalid"),
        label => format!("{label}.stdio.invalid"),
    }
}

/// One entry of `mcpSources`, or what a worker's `add-mcp-source` adds. It is never a program.
pub fn mcp_source(field: String, source: Value) -> PlannedBinding {
    let name = source["name"].as_str().map(str::trim);
    PlannedBinding {
        label: name.filter(|it| !it.is_empty()).unwrap_or(PLUGIN).into(),
        ..PlannedBinding::new(field, PLUGIN, source)
    }
}
