//! Stored plugins, as they are held in memory.

use std::collections::BTreeMap;
use std::sync::Arc;

use sandgate_gateway::setup::{Installed, Source};
use sandgate_sandbox::{Capabilities, LimitSettings, Plugin};
use sandgate_store::{OPERATOR, PluginVersion, StoredPlugin};
use serde::{Deserialize, Serialize};

use super::grants;
use crate::config::Config;
use crate::tenant::OrgSettings;

/// One owner's plugins, by id.
pub type Shelf = BTreeMap<String, Kept>;

/// Only the two versions here are in memory. Either is `None` if what is stored cannot be read.
#[derive(Clone)]
pub struct Kept {
    pub record: StoredPlugin,
    pub active: Option<Arc<Plugin>>,
    pub pending: Option<Arc<Plugin>>,
}

/// Stored with each version.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Details {
    /// As the manifest gives it.
    pub version: String,
    /// Its name in the operator's folder, unless it was uploaded.
    pub file: Option<String>,
}

impl Details {
    pub fn of(version: &PluginVersion) -> Self {
        Self::deserialize(&version.details).unwrap_or_default()
    }
}

impl Kept {
    pub fn id(&self) -> &str {
        &self.record.id
    }

    pub fn is_operators(&self) -> bool {
        self.record.owner == OPERATOR
    }

    /// The file that its newest version came from.
    pub fn file(&self) -> Option<String> {
        Details::of(self.record.versions.last()?).file
    }

    /// What was granted through the API.
    pub fn grants(&self) -> Capabilities {
        Capabilities::deserialize(&self.record.state.grants).unwrap_or_default()
    }

    pub fn limits(&self) -> LimitSettings {
        LimitSettings::deserialize(&self.record.state.limits).unwrap_or_default()
    }

    /// As one of the operator's. What the file says of it wins.
    pub fn for_everyone(&self, config: &Config) -> Option<Installed> {
        let settings = config.plugins.get(self.id()).cloned().unwrap_or_default();
        let limits = Some(settings.limits).filter(|limits| *limits != LimitSettings::default());
        Some(Installed {
            plugin: self.active.clone()?,
            owner: "operator".to_owned(),
            granted_in: if settings.grants.is_some() {
                Source::File
            } else {
                Source::Api
            },
            grants: settings.grants.unwrap_or_else(|| self.grants()),
            limits: limits.unwrap_or_else(|| self.limits()),
        })
    }

    /// As an organisation's own. A ceiling that is lowered takes back what was granted above it.
    pub fn for_owner(&self, settings: &OrgSettings) -> Option<Installed> {
        Some(Installed {
            plugin: self.active.clone()?,
            owner: self.record.owner.clone(),
            grants: grants::split_at(&settings.grant_ceiling, &self.grants()).0,
            limits: self.limits(),
            granted_in: Source::Api,
        })
    }
}

impl PartialEq for Kept {
    fn eq(&self, other: &Self) -> bool {
        self.record == other.record
    }
}
