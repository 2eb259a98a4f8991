//! Finds the keys that name a gateway, without a look at the others.

use std::sync::Arc;

use rpds::{RedBlackTreeMapSync, RedBlackTreeSetSync};

/// The ids of keys, by the id of a gateway. Copies share what they have in common.
#[derive(Clone, Default)]
pub struct ByGateway(RedBlackTreeMapSync<String, RedBlackTreeSetSync<Arc<str>>>);

impl ByGateway {
    pub fn add(&mut self, gateway: &str, key: &Arc<str>) {
        let mut keys = self.0.get(gateway).cloned().unwrap_or_default();
        keys.insert_mut(key.clone());
        self.0.insert_mut(gateway.to_owned(), keys);
    }

    pub fn remove(&mut self, gateway: &str, key: &str) {
        let mut keys = self.0.get(gateway).cloned().unwrap_or_default();
        keys.remove_mut(key);
        if keys.is_empty() {
            self.0.remove_mut(gateway);
        } else {
            self.0.insert_mut(gateway.to_owned(), keys);
        }
    }

    pub fn keys_of<'a>(&'a self, gateway: &str) -> impl Iterator<Item = &'a Arc<str>> + use<'a> {
        self.0.get(gateway).into_iter().flatten()
    }

    /// The ids of the gateways that some key names.
    pub fn gateways(&self) -> impl Iterator<Item = &String> {
        self.0.keys()
    }
}
