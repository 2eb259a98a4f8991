//! Changing installed plugins: where each is used, what holds an upgrade up, and its versions.

mod order;
mod review;
mod uses;
mod versions;

pub use order::is_older;
pub use review::{Obstacle, Remedy};
pub use uses::{AllSettings, PluginRole, PluginUse};
pub use versions::{Author, write_removal, write_state, write_version};

use crate::plugins::Plugins;

impl Plugins {
    /// A copy in which each upgrade that no longer waits for anything serves.
    /// [`PluginLibrary::record_promotions`] makes that last.
    pub fn promoted(&self, settings: &AllSettings) -> Self {
        let mut next = self.clone();
        for loaded in next.stored.values_mut() {
            if loaded.pending.is_some()
                && !self.lacks_source(loaded, settings.config)
                && settings.pending_obstacles(loaded).is_empty()
            {
                loaded.active = loaded.pending.take();
                loaded.record.state.active = loaded.record.state.pending.take();
            }
        }
        next
    }
}
