//! The plugins that an organisation can use.

use std::collections::BTreeMap;
use std::sync::Arc;

use sandgate_sandbox::{Capabilities, LimitSettings, Plugin};

use super::Source;

/// A plugin, and what it may do.
#[derive(Clone)]
pub struct Installed {
    pub plugin: Arc<Plugin>,
    /// `built-in`, `operator`, or an organisation's id.
    pub owner: String,
    pub grants: Capabilities,
    pub limits: LimitSettings,
    /// Where the grants were written.
    pub granted_in: Source,
}

/// By id. Clones share the operator's, so memory does not grow with organisations times plugins.
#[derive(Clone)]
pub struct InstalledPlugins {
    shared: Arc<BTreeMap<String, Installed>>,
    /// Those of `shared` that are built in.
    built_in: Arc<BTreeMap<String, Installed>>,
    own: BTreeMap<String, Option<Installed>>,
}

impl InstalledPlugins {
    pub fn shared(plugins: BTreeMap<String, Installed>) -> Self {
        let built_in = plugins.iter().filter(|(_, it)| it.plugin.is_built_in());
        let built_in = built_in.map(|(id, it)| (id.clone(), it.clone())).collect();
        Self {
            shared: Arc::new(plugins),
            built_in: Arc::new(built_in),
            own: BTreeMap::new(),
        }
    }

    /// With the organisation's own, and the operator's as `newer` has them.
    pub(super) fn updated(&self, newer: &Self) -> Self {
        Self {
            own: self.own.clone(),
            ..newer.clone()
        }
    }

    /// Without those that the operator has installed.
    pub(super) fn without_operators(&self) -> Self {
        Self {
            shared: self.built_in.clone(),
            ..self.clone()
        }
    }

    /// Makes the id mean the organisation's own plugin. With `None`, no plugin has that id.
    pub fn claim(&mut self, id: String, own: Option<Installed>) {
        self.own.insert(id, own);
    }

    pub fn get(&self, id: &str) -> Option<&Installed> {
        match self.own.get(id) {
            Some(own) => own.as_ref(),
            None => self.shared.get(id),
        }
    }

    pub fn contains_key(&self, id: &str) -> bool {
        self.get(id).is_some()
    }

    pub fn iter(&self) -> impl Iterator<Item = (&String, &Installed)> {
        let shared = (self.shared.iter()).filter(|(id, _)| !self.own.contains_key(*id));
        let own = (self.own.iter()).filter_map(|(id, own)| Some((id, own.as_ref()?)));
        shared.chain(own)
    }

    pub fn keys(&self) -> impl Iterator<Item = &String> {
        self.iter().map(|(id, _)| id)
    }
}
