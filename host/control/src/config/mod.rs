//! The configuration file.

mod changes;
mod clients;
pub mod environment;
mod file;
mod issuers;
mod keys;
mod lists;
mod network;
mod origin;
mod references;
pub mod retired;
pub mod typed;
mod wording;

pub use changes::Changes;
pub use file::{MAX_FILE_BYTES, MAX_FILE_VALUES, parse, parse_either, read, read_text, to_toml};
pub use issuers::{IssuerSettings, MAX_ISSUERS};
pub use keys::{FILE_KEY_PREFIX, FileKey, file_key_id};
pub use network::egress_options;

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::num::{NonZeroU32, NonZeroU64};
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use sandgate_egress::IpNet;
use sandgate_gateway::config::expand::http_tools::HttpTool;
use sandgate_gateway::config::expand::skills::Skill;
use sandgate_gateway::config::{KeyOr, Parameters};
use sandgate_gateway::embeddings::EmbedderSettings;
use sandgate_gateway::models::ModelSettings;
use sandgate_oci::{Login, Reference};
use sandgate_sandbox::{Capabilities, LimitSettings, MAX_TIMEOUT, PublicKey};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use url::Url;

/// The whole file. It holds secrets, so it has no `Debug`.
#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Config {
    /// The keys that callers of the default organisation may send.
    pub keys: Vec<KeyOr<FileKey>>,
    /// The OpenID Connect issuers whose tokens callers of the default organisation may send, by name.
    pub issuers: BTreeMap<String, IssuerSettings>,
    /// The key that authenticates Sandgate's calls to functions, MCP servers and workers.
    pub hook_key: Option<String>,
    /// Settings for the whole server.
    pub server: Server,
    /// The models that gateways can share, by the name that a gateway gives as `modelName`.
    pub models: BTreeMap<String, ModelSettings>,
    /// The model that embeds documents. By default, all-MiniLM-L6-v2 in Sandgate's own process.
    pub embedder: EmbedderSettings,
    /// What each plugin may do, by its id.
    pub plugins: BTreeMap<String, PluginSettings>,
    /// The publishers whose signatures are trusted, by name.
    pub publishers: BTreeMap<String, PublisherSettings>,
    /// Logins for OCI registries, by host and port.
    pub registries: BTreeMap<String, Login>,
    /// Each tool's configuration, by its id. An entry enables the tool.
    pub tools: BTreeMap<String, Map<String, Value>>,
    /// Tools that wrap an HTTP API.
    pub http_tools: Vec<HttpTool>,
    /// The skills of the default organisation.
    pub skills: Vec<Skill>,
    /// Collections to create in the default organisation. Their documents are uploaded separately.
    pub collections: Vec<Collection>,
    /// The gateways of the default organisation.
    pub gateways: Vec<Gateway>,
    /// The file as it is written, with `${NAME}` unexpanded. The API shows this.
    #[serde(skip)]
    pub written: Value,
}

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Server {
    /// The private ranges, as CIDRs, that URLs set through the API may reach.
    pub allow_private: Vec<Cidr>,
    /// The private ranges, as CIDRs, that URLs chosen by a model may reach.
    pub fetch_allow_private: Vec<Cidr>,
    /// The URL of an HTTP proxy for requests to public addresses.
    #[schemars(with = "Option<String>")]
    pub proxy: Option<Url>,
    /// A PEM file with more certificates to trust.
    pub ca_file: Option<PathBuf>,
    /// The certificate with which to serve HTTPS, in place of HTTP.
    pub tls: Option<TlsSettings>,
    /// Where callers reach this server. By default, the address that it listens on.
    #[schemars(with = "Option<String>")]
    pub public_url: Option<Url>,
    /// The origins of the web pages that may call `/v1` and `/mcp`, or `*` for all.
    pub cors_origins: Vec<origin::CorsOrigin>,
    /// Whether only built-in plugins and those signed by one of `publishers` may run.
    pub trusted_publishers_only: bool,
    /// The largest request body, up to 1,024; 32 by default.
    pub max_body_mb: Option<u32>,
    /// The memory for the bodies of all requests in flight, with their copies; 1,024 by default.
    pub request_memory_mb: Option<NonZeroU32>,
    /// The most connections that have shown a key; 10,000 by default. The limit on open files may
    /// lower it.
    pub max_connections: Option<NonZeroU32>,
    /// How long a client may read nothing of its reply; 60,000 by default, and at least 1,000. Under
    /// 20,000, it also shortens the time for a request's headers and for a pause in its body.
    pub client_timeout_ms: Option<u32>,
    /// The memory of all plugin instances together. By default, half of the machine's.
    pub plugin_memory_mb: Option<NonZeroU32>,
    /// The most that a gateway's `toolTimeoutMs` or a plugin's `timeoutMs` may be, from 30,000 (the
    /// default) to 3,600,000.
    pub max_tool_timeout_ms: Option<u64>,
    /// A key that opens `/metrics` and nothing else.
    pub metrics_key: Option<String>,
    /// Where to send OpenTelemetry traces.
    pub traces: Option<TraceSettings>,
    /// The space for one plugin's published files in each organisation; 4,096 by default.
    pub files_quota_mb: Option<u32>,
    /// How long the record of a request is kept; 30 by default.
    pub history_days: Option<NonZeroU32>,
    /// The most records of requests, for all organisations together; 5,000,000 by default.
    pub history_max_requests: Option<NonZeroU64>,
    /// How long an entry of the audit log is kept. By default, for ever.
    pub audit_days: Option<NonZeroU32>,
    /// How long `/v1/responses` keeps a response; 30 by default. With 0 it keeps none.
    pub response_days: Option<u32>,
    /// The space for each organisation's stored responses; 1,024 by default.
    pub response_max_mb: Option<NonZeroU32>,
}

impl Server {
    pub fn plugin_memory_bytes(&self) -> Option<usize> {
        self.plugin_memory_mb.map(|it| (it.get() as usize) << 20)
    }

    /// That of the address which it listens on.
    pub fn scheme(&self) -> &'static str {
        if self.tls.is_some() { "https" } else { "http" }
    }

    pub fn max_tool_timeout(&self) -> std::time::Duration {
        (self.max_tool_timeout_ms).map_or(MAX_TIMEOUT, std::time::Duration::from_millis)
    }

    pub fn response_age(&self) -> std::time::Duration {
        std::time::Duration::from_hours(24) * self.response_days.unwrap_or(30)
    }

    pub fn response_bytes(&self) -> u64 {
        u64::from(self.response_max_mb.map_or(1024, NonZeroU32::get)) << 20
    }
}

/// The files of a certificate. They are read again when they change.
#[derive(Clone, PartialEq, Deserialize, JsonSchema)]
pub struct TlsSettings {
    /// A PEM file with the server's certificate, followed by any intermediate ones.
    pub cert: PathBuf,
    /// A PEM file with its private key, which must not be encrypted.
    pub key: PathBuf,
}

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct PluginSettings {
    /// An OCI reference to install the plugin from, such as `ghcr.io/acme/tide:1.0`.
    pub reference: Option<Reference>,
    /// The SHA-256 of the plugin's file. No other file serves under this id.
    pub digest: Option<Digest>,
    /// The capabilities that the plugin may use, of those that it asks for.
    pub grants: Option<Capabilities>,
    /// The resources that one call of the plugin may use.
    pub limits: LimitSettings,
}

#[derive(Clone, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct TraceSettings {
    /// The URL of an OTLP/HTTP collector, such as `http://localhost:4318`.
    #[schemars(with = "String")]
    pub endpoint: Url,
    /// Headers to send to the collector.
    #[serde(default)]
    pub headers: BTreeMap<String, String>,
    /// The share of requests to trace, of those with no `traceparent`; 1 by default.
    pub sample_ratio: Option<f64>,
    /// The `service.name` of the spans; `sandgate` by default.
    pub service_name: Option<String>,
}

/// One of the configuration file's `publishers`.
#[derive(Clone, Deserialize, JsonSchema)]
pub struct PublisherSettings {
    /// The publisher's public keys. Each may upgrade what another has signed, so a key can be replaced.
    pub keys: Vec<PublicKey>,
}

#[derive(Clone, Deserialize, JsonSchema)]
pub struct Gateway {
    /// What a request gives as its `model`.
    pub name: String,
    /// The gateway's model, tools and other settings.
    pub parameters: Parameters,
}

#[derive(Clone, Deserialize, JsonSchema)]
#[schemars(rename = "FileCollection")]
pub struct Collection {
    /// What gateways call it. Also spelt `collectionName`.
    #[serde(alias = "collectionName")]
    pub name: String,
    /// Joins the system instructions of gateways that use it.
    pub context: Option<String>,
}

/// A SHA-256, in lower-case hex.
#[derive(Clone, Deserialize, JsonSchema)]
#[serde(try_from = "String")]
pub struct Digest(pub String);

impl TryFrom<String> for Digest {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let text = text.trim().to_ascii_lowercase();
        let hex = text.strip_prefix("sha256:").unwrap_or(&text);
        match hex.len() == 64 && hex.bytes().all(|byte| byte.is_ascii_hexdigit()) {
            true => Ok(Self(hex.to_owned())),
            false => Err("must be a SHA-256 of 64 hex digits"),
        }
    }
}

/// A range of addresses, or a single one.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "String")]
#[schemars(with = "String")]
pub struct Cidr(pub IpNet);

impl TryFrom<String> for Cidr {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let range = text
            .parse()
            .or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
        range
            .map(Self)
            .map_err(|_| format!("`{text}` is not a CIDR range such as 10.0.0.0/8"))
    }
}

impl Config {
    pub fn load(path: &Path) -> anyhow::Result<Self> {
        Self::parse(path, &read(path)?)
    }

    pub fn parse(path: &Path, bytes: &[u8]) -> anyhow::Result<Self> {
        Self::parse_with(path, bytes, environment::from_environment)
    }

    pub fn parse_with(
        path: &Path,
        bytes: &[u8],
        mut lookup: environment::Lookup,
    ) -> anyhow::Result<Self> {
        let mut parse = || {
            let mut tree = file::parse(path, bytes)?;
            let written = tree.clone();
            let syntax = match path.extension() {
                Some(extension) if extension.eq_ignore_ascii_case("json") => retired::Syntax::Json,
                _ => retired::Syntax::Toml,
            };
            // Before `${NAME}` is expanded, so that the error shows no variable's value.
            retired::check_file(tree.clone(), syntax)?;
            environment::expand(&mut tree, "", &mut lookup)?;
            let (mut config, unknown) = typed::from_value::<Self>(&tree)?;
            if !unknown.is_empty() {
                let lines: Vec<_> = unknown.iter().map(ToString::to_string).collect();
                bail!(lines.join("\n"));
            }
            config.written = written;
            config.anchor_paths(path.parent().unwrap_or(path));
            Ok(config)
        };
        parse().with_context(|| path.display().to_string())
    }

    /// Whether the file has nothing but comments and spaces.
    pub fn is_empty(&self) -> bool {
        self.written.as_object().is_none_or(Map::is_empty)
    }

    /// A relative path starts at the file, wherever the server was started.
    fn anchor_paths(&mut self, folder: &Path) {
        let granted = self
            .plugins
            .values_mut()
            .filter_map(|plugin| plugin.grants.as_mut()?.directory.as_mut()?.path.as_mut());
        let tls = (self.server.tls.iter_mut()).flat_map(|tls| [&mut tls.cert, &mut tls.key]);
        for path in granted
            .chain(tls)
            .chain(&mut self.server.ca_file)
            .chain(&mut self.embedder.path)
        {
            *path = folder.join(&*path);
        }
        let sources = (self.gateways.iter_mut()).flat_map(|it| &mut it.parameters.mcp_sources);
        for source in sources.filter(|source| source.command.is_some()) {
            let cwd = folder.join(source.cwd.as_deref().unwrap_or(Path::new(".")));
            source.cwd = Some(std::path::absolute(&cwd).unwrap_or(cwd));
        }
    }
}
