//! How a canary begins, and how it ends without being promoted.

use sandgate_store::PluginState;
use sandgate_store::canaries::{Canary, Phase};
use serde_json::json;
use uuid::Uuid;

use crate::plugins::{LoadedPlugin, grants};

/// It waits, until [`PluginState::end_wait`].
pub(super) fn new_canary(percent: u8) -> Canary {
    Canary {
        id: Uuid::new_v4().simple().to_string(),
        percent,
        phase: Phase::Waiting,
        has_consent: false,
        stopped_for: Vec::new(),
        reason: None,
    }
}

impl LoadedPlugin {
    /// Its state without the grants that only its canary asks for, and those in words.
    pub fn without_canary_grants(&self) -> (PluginState, Vec<String>) {
        let mut state = self.record.state.clone();
        let (Some(_), Some(old), Some(new)) = (&state.canary, &self.active, &self.pending) else {
            return (state, Vec::new());
        };
        let (older, newer) = (&old.manifest().capabilities, &new.manifest().capabilities);
        let (left, taken) = grants::take_back(&self.grants(), newer, older);
        if !taken.is_empty() {
            state.grants = json!(left);
        }
        (state, taken)
    }

    /// For one organisation, or for all. The version stays pending, so that its figures can be read.
    pub(crate) fn with_canary_rolled_back(&self, org: Option<&str>, reason: &str) -> PluginState {
        let mut state = match org {
            Some(_) => self.record.state.clone(),
            None => self.without_canary_grants().0,
        };
        if let Some(canary) = &mut state.canary {
            canary.reason = Some(reason.to_owned());
            match org {
                Some(org) => canary.stopped_for.push(org.to_owned()),
                None => canary.phase = Phase::RolledBack,
            }
        }
        state
    }
}
