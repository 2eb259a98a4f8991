//! The manifest that a plugin carries, as docs/plugins/manifest.md describes it.

mod config;
mod files;
mod secret_paths;
mod settings;

use std::collections::BTreeMap;

use sandgate_egress::{SecretRule, url_paths};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

pub(crate) use config::ConfigSchema;
pub use files::{FILE_NAME_RULE, FilesManifest, is_file_name};
pub(crate) use settings::unknown_setting;

use crate::limits::KB;
use crate::text::one_line;
use crate::{Capabilities, Directory, LimitSettings, LoadError};

const MAX_BYTES: usize = 256 * KB;
pub(crate) const MAX_ID_BYTES: usize = 64;
/// For each of `hosts` and `secrets`.
const MAX_ENTRIES: usize = 256;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Manifest {
    pub id: String,
    pub version: String,
    pub description: String,
    /// A JSON Schema. Without one, any object will do.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub config: Option<Value>,
    pub capabilities: Capabilities,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub files: Option<FilesManifest>,
    pub secrets: Vec<SecretRule>,
    pub limits: LimitSettings,
    pub stage: StageManifest,
    pub worker: WorkerManifest,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct StageManifest {
    pub hooks: Vec<Hook>,
    /// Whether `on-output` needs the whole answer at once.
    pub whole_reply: bool,
    /// Its changes to an answer protect nothing, so it is skipped for a caller's own tools.
    pub only_rewrites: bool,
    /// Its hooks around a tool are enough for a call that has no conversation.
    pub allow_mcp: bool,
    /// For a hook, the value or values that configuration fields must have for it to run.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub when: BTreeMap<Hook, Map<String, Value>>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct WorkerManifest {
    /// None wants them all.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub events: Option<Vec<String>>,
}

/// An unknown hook is an error, not ignored: a guard that never ran would look like one that passed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Hook {
    OnRequest,
    BeforeRound,
    CallModel,
    OnToolArguments,
    OnToolResult,
    OnOutput,
}

impl Manifest {
    pub(crate) fn parse(json: &[u8]) -> Result<Self, LoadError> {
        if json.len() > MAX_BYTES {
            return Err(bad(format!("it is over {} KB", MAX_BYTES / KB)));
        }
        let json = sandgate_text::decode(json).map_err(bad)?;
        let mut reader = serde_json::Deserializer::from_str(&json);
        let mut manifest: Self = serde_path_to_error::deserialize(&mut reader).map_err(bad)?;
        reader.end().map_err(bad)?;
        // Where a directory is, and how large, is for the operator alone to say.
        manifest.capabilities.directory = manifest.capabilities.access().map(Directory::from);
        manifest.validate().map_err(bad)?;
        Ok(manifest)
    }

    /// The hooks that run under a configuration, in which an unset field has its schema's default.
    pub(crate) fn hooks_for(&self, config: &Value) -> Vec<Hook> {
        let holds = |(field, wanted): (&String, &Value)| {
            let value = config
                .get(field)
                .or_else(|| self.setting(field)?.get("default"));
            let value = value.unwrap_or(&Value::Null);
            value == wanted || wanted.as_array().is_some_and(|any| any.contains(value))
        };
        let runs = |hook: &Hook| self.stage.when.get(hook).into_iter().flatten().all(holds);
        self.stage.hooks.iter().copied().filter(runs).collect()
    }

    /// Fills in the defaults that choose between secrets. No other default reaches the host, or an
    /// upgrade could move a granted `config:` destination, and the secrets that go to it.
    pub(crate) fn fill_secret_conditions(&self, config: &mut Value) {
        let Some(config) = config.as_object_mut() else {
            return;
        };
        let hosts = (self.secrets.iter().flat_map(|rule| &rule.to)).chain(&self.capabilities.hosts);
        let paths = url_paths(&hosts.cloned().collect::<Vec<_>>(), &[]);
        let is_destination = |field: &str| {
            let mut roots = paths.iter().filter_map(|path| path.split('.').next());
            roots.any(|root| root == field || root == "*")
        };
        for field in self.secrets.iter().flat_map(|rule| rule.when.keys()) {
            let default = self.setting(field).and_then(|it| it.get("default"));
            if let Some(default) = default.filter(|_| !is_destination(field)) {
                config.entry(field).or_insert_with(|| default.clone());
            }
        }
    }

    fn setting(&self, field: &str) -> Option<&Value> {
        self.config.as_ref()?.get("properties")?.get(field)
    }

    fn validate(&self) -> Result<(), String> {
        let allowed = |c: char| matches!(c, 'a'..='z' | '0'..='9' | '_' | '-');
        if self.id.len() > MAX_ID_BYTES
            || !self.id.starts_with(|c: char| c.is_ascii_lowercase())
            || !self.id.chars().all(allowed)
        {
            return Err(format!(
                "`id` must be 1 to {MAX_ID_BYTES} of a-z, 0-9, `_` and `-`, starting with a letter"
            ));
        }
        if self.capabilities.hosts.len().max(self.secrets.len()) > MAX_ENTRIES {
            return Err(format!("it has over {MAX_ENTRIES} hosts or secrets"));
        }
        // A misspelt field would switch a guard off for good.
        let mut fields = self.stage.when.values().flat_map(Map::keys);
        if let Some(field) = fields.find(|field| self.setting(field).is_none()) {
            return Err(format!(
                "`stage.when` names `{field}`, which is not in `config.properties`"
            ));
        }
        if let Some(files) = &self.files {
            files.validate(|field| self.setting(field).is_some())?;
        }
        self.limits.validate().map_err(|error| error.to_string())?;
        self.secrets.iter().try_for_each(SecretRule::validate)
    }
}

fn bad(cause: impl ToString) -> LoadError {
    LoadError::BadManifest(one_line(&cause.to_string()))
}
