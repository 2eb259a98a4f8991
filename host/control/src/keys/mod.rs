//! An organisation's stored keys. A change to one costs the same however many there are.

mod by_gateway;
mod map;

use std::sync::Arc;

use sandgate_store::{ChangedKey, Key, Role};
use serde_json::Value;

pub(crate) use by_gateway::ByGateway;
pub(crate) use map::KeyMap;

/// Of both roles. Copies share what they have in common.
#[derive(Clone, Default)]
pub struct StoredKeys {
    all: KeyMap<Key>,
    admins: Vec<Key>,
    /// By the ids that their settings give.
    pub(crate) confined: ByGateway,
}

impl StoredKeys {
    /// A copy with these keys set or deleted. No id may come twice.
    pub fn with(&self, changes: Vec<ChangedKey>) -> Self {
        let (mut admins, mut confined) = (self.admins.clone(), self.confined.clone());
        let mut entries = Vec::new();
        for (id, new) in changes {
            admins.retain(|admin| admin.id != id);
            admins.extend(new.iter().filter(|key| key.role == Role::Admin).cloned());
            let id: Arc<str> = id.into();
            for gateway in self.get(&id).into_iter().flat_map(gateways_of) {
                confined.remove(gateway, &id);
            }
            for gateway in new.iter().flat_map(gateways_of) {
                confined.add(gateway, &id);
            }
            entries.push((id, new));
        }
        Self {
            all: self.all.with(entries),
            admins,
            confined,
        }
    }

    /// The ids of the keys that may differ from those of `earlier`.
    pub(crate) fn changed_since(&self, earlier: &Self) -> Vec<Arc<str>> {
        self.all.changed_since(&earlier.all)
    }

    pub fn get(&self, id: &str) -> Option<&Key> {
        self.all.get(id)
    }

    /// Oldest first.
    pub fn iter(&self) -> impl Iterator<Item = &Key> {
        self.all.values()
    }

    pub fn admins(&self) -> &[Key] {
        &self.admins
    }

    pub fn count_callers(&self) -> usize {
        self.all.count() - self.admins.len()
    }
}

fn gateways_of(key: &Key) -> impl Iterator<Item = &str> {
    let ids = key.settings["gateways"].as_array().into_iter().flatten();
    ids.filter_map(Value::as_str)
}
