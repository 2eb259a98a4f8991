//! Stored plugins, as they are held in memory.

use std::collections::BTreeMap;
use std::sync::Arc;

use sandgate_gateway::config::{Installed, Source};
use sandgate_sandbox::{Capabilities, LimitSettings, Plugin, Publisher};
use sandgate_store::{OPERATOR, PluginVersion, StoredPlugin};
use serde::{Deserialize, Serialize};

use super::grants;
use crate::config::Config;
use crate::settings::OrgSettings;

/// One owner's plugins, by id.
pub type LoadedPlugins = BTreeMap<String, LoadedPlugin>;

/// Only the two versions here are in memory. Either is `None` if what is stored cannot be read.
#[derive(Clone)]
pub struct LoadedPlugin {
    pub record: StoredPlugin,
    pub active: Option<Arc<Plugin>>,
    pub pending: Option<Arc<Plugin>>,
}

/// Stored with each version.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct VersionDetails {
    /// As the manifest gives it.
    pub version: String,
    pub publisher: Option<Publisher>,
    #[serde(flatten)]
    pub origin: Origin,
}

/// Where a version came from. An upload has none of these.
#[derive(Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Origin {
    /// Its name in the operator's folder.
    pub file: Option<String>,
    /// In a registry, pinned by digest.
    pub reference: Option<String>,
    /// The configuration file's `reference` that led to it.
    pub declared: Option<String>,
}

impl VersionDetails {
    pub fn of(version: &PluginVersion) -> Self {
        Self::deserialize(&version.details).unwrap_or_default()
    }
}

impl LoadedPlugin {
    pub fn id(&self) -> &str {
        &self.record.id
    }

    /// As the API and the plugin's directories name its owner.
    pub(crate) fn owner(&self) -> &str {
        match self.is_operators() {
            true => "operator",
            false => &self.record.owner,
        }
    }

    pub fn is_operators(&self) -> bool {
        self.record.owner == OPERATOR
    }

    /// The file that its newest version came from.
    pub fn file(&self) -> Option<String> {
        self.newest_origin()?.file
    }

    /// The configuration file's `reference` that its newest version came from.
    pub fn declared(&self) -> Option<String> {
        self.newest_origin()?.declared
    }

    /// Whether its newest version was installed through the API.
    pub fn is_from_api(&self) -> bool {
        self.file().or(self.declared()).is_none()
    }

    fn newest_origin(&self) -> Option<Origin> {
        Some(VersionDetails::of(self.record.versions.last()?).origin)
    }

    /// The publisher that must have signed an upgrade. Rolling back to an unsigned version does not change that.
    pub fn publisher(&self) -> Option<Publisher> {
        let mut newest_first = self.record.versions.iter().rev();
        newest_first.find_map(|version| VersionDetails::of(version).publisher)
    }

    /// Where a version was pulled from, pinned by digest.
    pub fn reference_of(&self, number: Option<i64>) -> Option<String> {
        let version = self.record.version(number)?;
        VersionDetails::of(version).origin.reference
    }

    /// What was granted through the API.
    pub fn grants(&self) -> Capabilities {
        Capabilities::deserialize(&self.record.state.grants).unwrap_or_default()
    }

    pub fn limits(&self) -> LimitSettings {
        LimitSettings::deserialize(&self.record.state.limits).unwrap_or_default()
    }

    /// Installs it as one of the operator's plugins. The file's grants and limits win.
    pub fn for_everyone(&self, config: &Config) -> Option<Installed> {
        let settings = config.plugins.get(self.id()).cloned().unwrap_or_default();
        let limits = Some(settings.limits).filter(|limits| *limits != LimitSettings::default());
        Some(Installed {
            plugin: self.active.clone()?,
            owner: self.owner().to_owned(),
            granted_in: match settings.grants {
                Some(_) => Source::File,
                None => Source::Api,
            },
            grants: settings.grants.unwrap_or_else(|| self.grants()),
            limits: limits.unwrap_or_else(|| self.limits()),
        })
    }

    /// Installs it as an organisation's own plugin, with only the grants within today's ceiling.
    pub fn for_owner(&self, settings: &OrgSettings) -> Option<Installed> {
        Some(Installed {
            plugin: self.active.clone()?,
            owner: self.owner().to_owned(),
            grants: grants::split_at(&settings.grant_ceiling, &self.grants()).0,
            limits: self.limits(),
            granted_in: Source::Api,
        })
    }
}

impl PartialEq for LoadedPlugin {
    fn eq(&self, other: &Self) -> bool {
        self.record == other.record
    }
}
