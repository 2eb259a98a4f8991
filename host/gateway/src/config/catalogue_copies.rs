//! The copies of a catalogue that let a gateway outlive a change to a plugin that it does not use.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;

use super::{Canaries, Catalogue, GatewayEntry, InstalledPlugins};

impl Catalogue {
    /// What a gateway needs once it is built. It has no tools, as the gateway has bound its own, and
    /// none of the operator's plugins, whose old versions it would keep in memory.
    pub fn for_serving(&self) -> Self {
        Self {
            org: self.org.clone(),
            runtime: self.runtime.clone(),
            plugins: self.plugins.without_operators(),
            canaries: Canaries::default(),
            tools: BTreeMap::new(),
            skills: self.skills.clone(),
            models: self.models.clone(),
            hook_key: self.hook_key.clone(),
            allow_private: self.allow_private.clone(),
            fetch_allow_private: self.fetch_allow_private.clone(),
            recorded: self.recorded.clone(),
            bound_tools: Mutex::default(),
        }
    }

    /// With the operator's plugins as `shared` has them. None that differs may be in use here.
    pub fn with_plugins(&self, shared: &InstalledPlugins, canaries: Canaries) -> Self {
        Self {
            plugins: self.plugins.updated(shared),
            canaries,
            tools: self.tools.clone(),
            bound_tools: Mutex::new(self.bound_tools.lock().clone()),
            ..self.for_serving()
        }
    }
}

impl GatewayEntry {
    /// Has a gateway that was just built keep only [`Catalogue::for_serving`]. One with a canary
    /// builds variants as it serves, so it keeps the whole until the canary ends.
    pub fn keeping_only(mut self, for_serving: &Arc<Catalogue>) -> Self {
        if let Some(gateway) = self.gateway.as_mut().ok().and_then(Arc::get_mut)
            && !gateway.has_canaries()
        {
            gateway.catalogue = for_serving.clone();
        }
        self
    }
}
