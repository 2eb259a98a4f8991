//! Changing installed plugins: where each is used, what holds an upgrade up, and its versions.

mod canary;
mod order;
mod review;
mod uses;
mod versions;

pub use order::is_older;
pub use review::{Obstacle, Remedy};
pub use uses::{AllSettings, PluginRole, PluginUse};
pub use versions::{Author, write_removal, write_state, write_version};

use sandgate_store::canaries::Phase;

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
                let state = &mut loaded.record.state;
                // The file may now pin a canary's digest, and then there is no old version to keep.
                let old = loaded.active.as_ref();
                let is_alone = old.is_some_and(|old| settings.config.check_trust(old).is_err());
                match is_alone && state.canary_phase() != Some(Phase::RolledBack) {
                    true => state.serve_only(state.pending),
                    false => state.end_wait(),
                }
                if state.pending.is_none() {
                    loaded.active = loaded.pending.take();
                }
            }
        }
        next
    }
}
