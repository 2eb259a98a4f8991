//! A component and its manifest.

use std::fmt;
use std::sync::Arc;

use bytes::Bytes;
use serde_json::Value;
use sha2::{Digest, Sha256};

use crate::component::{Outline, verify};
use crate::load::LazyCode;
use crate::manifest::ConfigSchema;
use crate::plain::Transport;
use crate::source::{PluginVersion, Source};
use crate::{ConfigError, LoadError, MAX_PLUGIN_BYTES, Manifest, Publisher, plain, variables};

/// Reading one compiles nothing. Its code is made on first use, and freed when it is dropped.
pub struct Plugin {
    pub(crate) source: Arc<Source>,
    pub(crate) code: LazyCode,
    publisher: Option<Publisher>,
    is_tool: bool,
    is_stage: bool,
    is_worker: bool,
    imports_http: bool,
    version: Arc<PluginVersion>,
}

impl Plugin {
    /// Reads a third party's plugin. It hashes all of `bytes`, so call it off the request threads.
    pub fn read(bytes: Bytes) -> Result<Arc<Self>, LoadError> {
        Self::read_named(bytes, None)
    }

    /// The same for any component. One with no manifest has its id from `file_name`.
    pub fn read_named(bytes: Bytes, file_name: Option<&str>) -> Result<Arc<Self>, LoadError> {
        if bytes.len() > MAX_PLUGIN_BYTES {
            return Err(LoadError::TooLarge);
        }
        let digest = hex::encode(Sha256::digest(&bytes));
        Self::new(bytes, digest, file_name, false)
    }

    /// Reads a plugin embedded in the binary, touching only its section headers and its manifest.
    pub fn built_in(bytes: &'static [u8], sha256_hex: &str) -> Result<Arc<Self>, LoadError> {
        Self::new(Bytes::from_static(bytes), sha256_hex.to_owned(), None, true)
    }

    /// The other plugin in a built-in component that has two manifests. The two have one digest,
    /// so they share an entry in the compile cache.
    pub fn second_built_in(&self) -> Result<Option<Arc<Self>>, LoadError> {
        let json = Outline::read(self.bytes())?.second_manifest;
        let Some(json) = json.filter(|_| self.is_built_in()) else {
            return Ok(None);
        };
        let manifest = Manifest::parse(json)?;
        let version = Arc::new(PluginVersion {
            plugin: manifest.id.clone(),
            version: manifest.version.clone(),
            digest: self.digest().to_owned(),
        });
        let source = Source {
            config: ConfigSchema::new(&manifest)?,
            bytes: self.bytes().clone(),
            digest: self.digest().to_owned(),
            manifest,
            ..*self.source
        };
        Ok(Some(Arc::new(Self {
            source: Arc::new(source),
            code: LazyCode::default(),
            publisher: self.publisher.clone(),
            version,
            ..*self
        })))
    }

    fn new(
        bytes: Bytes,
        digest: String,
        name: Option<&str>,
        built_in: bool,
    ) -> Result<Arc<Self>, LoadError> {
        let outline = Outline::read(&bytes)?;
        let publisher = verify(&bytes, &outline)?;
        outline.refuse_wasi_0_3()?;
        let (is_plain, transport) = (outline.is_plain(), Transport::of(&outline));
        let has_variables = is_plain || outline.imports.iter().any(|it| variables::are_read_by(it));
        let manifest = match outline.manifest() {
            Err(LoadError::NoManifest) if is_plain => plain::manifest(&outline, name)?,
            json => Manifest::parse(json?)?,
        };
        let [is_tool, is_stage, is_worker] =
            ["tool", "stage", "worker"].map(|it| outline.exports(it));
        let is_tool = is_tool || is_plain;
        if !(is_tool || is_stage || is_worker) {
            return Err(LoadError::NoExports);
        }
        if is_stage == manifest.stage.hooks.is_empty() {
            let cause = "a stage, and only a stage, names the hooks that it uses in `stage.hooks`";
            return Err(LoadError::BadManifest(cause.to_owned()));
        }
        let imports_http = (outline.imports.iter()).any(|name| name.starts_with("wasi:http/"));
        let version = Arc::new(PluginVersion {
            plugin: manifest.id.clone(),
            version: manifest.version.clone(),
            digest: digest.clone(),
        });
        let source = Source {
            config: ConfigSchema::new(&manifest)?,
            bytes,
            digest,
            built_in,
            is_plain: is_plain && transport.is_none(),
            transport,
            has_variables,
            manifest,
        };
        Ok(Arc::new(Self {
            source: Arc::new(source),
            code: LazyCode::default(),
            publisher,
            is_tool,
            is_stage,
            is_worker,
            imports_http,
            version,
        }))
    }

    pub fn manifest(&self) -> &Manifest {
        &self.source.manifest
    }

    pub fn id(&self) -> &str {
        &self.manifest().id
    }

    /// The SHA-256 of its bytes, in lowercase hex.
    pub fn digest(&self) -> &str {
        &self.source.digest
    }

    pub fn version(&self) -> &Arc<PluginVersion> {
        &self.version
    }

    /// Without that import, it cannot even try to send a request.
    pub fn imports_http(&self) -> bool {
        self.imports_http
    }

    pub fn bytes(&self) -> &Bytes {
        &self.source.bytes
    }

    /// Who signed it. The signature has been checked.
    pub fn publisher(&self) -> Option<&Publisher> {
        self.publisher.as_ref()
    }

    /// The names of what it imports, and of what it exports.
    pub fn imports_and_exports(&self) -> (Vec<&str>, Vec<&str>) {
        let outline = Outline::read(self.bytes()).unwrap_or_default();
        (outline.imports, outline.exports)
    }

    /// Whether its code is Winch's, from [`Sandbox::prepare_quickly`](crate::Sandbox::prepare_quickly).
    pub fn has_quick_code(&self) -> bool {
        self.code.divergence().is_some()
    }

    /// Whether a call since this was last asked might have ended otherwise on a server.
    pub fn take_divergence(&self) -> bool {
        self.code.divergence().is_some_and(|it| it.take())
    }

    /// The same plugin, with no machine code yet.
    pub fn without_code(&self) -> Arc<Self> {
        Arc::new(Self {
            source: self.source.clone(),
            code: LazyCode::default(),
            publisher: self.publisher.clone(),
            version: self.version.clone(),
            ..*self
        })
    }

    pub fn is_built_in(&self) -> bool {
        self.source.built_in
    }

    pub fn is_tool(&self) -> bool {
        self.is_tool
    }

    /// Whether its tools are those that it serves over MCP, which takes the sandbox's client.
    pub fn serves_mcp(&self) -> bool {
        self.source.transport.is_some()
    }

    pub fn is_stage(&self) -> bool {
        self.is_stage
    }

    pub fn is_worker(&self) -> bool {
        self.is_worker
    }

    pub fn wants_event(&self, name: &str) -> bool {
        let events = self.manifest().worker.events.as_ref();
        self.is_worker && events.is_none_or(|events| events.iter().any(|event| event == name))
    }

    /// Null counts as `{}`. An error never quotes a value.
    pub fn check_config(&self, config: &Value) -> Result<(), ConfigError> {
        self.source.config.check(self.manifest(), config)
    }

    /// The keys that pass the check, though the plugin does not say that it reads them.
    pub fn unknown_settings(&self, config: &Value) -> Vec<ConfigError> {
        let manifest = self.manifest();
        if manifest.config.is_some() || !self.is_built_in() {
            return manifest.unknown_settings(config);
        }
        let keys = config.as_object().into_iter().flat_map(|it| it.keys());
        Vec::from_iter(keys.map(|key| crate::manifest::unknown_setting(key, None)))
    }

    /// Dotted paths, where `*` is every item. Each string at or under one is a secret.
    pub fn secret_paths(&self) -> &[String] {
        &self.source.config.secret_paths
    }

    /// Dotted paths of the URLs that it calls. The values in their queries are secrets too.
    pub fn url_paths(&self) -> Vec<String> {
        let manifest = self.manifest();
        sandgate_egress::url_paths(&manifest.capabilities.hosts, &manifest.secrets)
    }

    pub fn mask_secrets(&self, config: &mut Value) {
        sandgate_egress::mask_urls(config, &self.url_paths());
        sandgate_egress::mask(config, self.secret_paths());
    }

    /// Gives each masked secret in `new` its value from `old`, unless its destination has changed.
    pub fn restore_secrets(&self, new: &mut Value, old: &Value) -> Result<(), ConfigError> {
        sandgate_egress::restore_urls(new, old, &self.url_paths())?;
        sandgate_egress::restore(new, old, self.secret_paths(), &self.manifest().secrets)
    }
}

impl fmt::Debug for Plugin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Plugin({}, {})", self.id(), self.digest())
    }
}
