//! Puts a run on the old or the new version of each plugin that has a canary.

use std::sync::Arc;

use super::Run;
use crate::request::canary::CanaryShare;

impl Run {
    /// Call it before any plugin has run. The end user decides, or else `fallback`.
    pub(super) fn assign_versions(&mut self, fallback: impl FnOnce(&Self) -> String) {
        if !self.gateway.has_canaries() {
            return;
        }
        let shares = self.gateway.canaries().map(|(share, _)| share.clone());
        self.tracker.record().canaries = shares.collect();
        self.without_canaries = Some(self.gateway.clone());
        let user = self.scope.context().external_user_id.clone();
        let subject = (user.filter(|it| !it.is_empty())).unwrap_or_else(|| fallback(self));
        let org = self.gateway.catalogue.org.clone();
        self.use_versions(|share| share.includes(&org, &subject));
    }

    /// The ids of the canaries whose new version it has, for [`Self::restore_versions`].
    pub(super) fn new_versions(&self) -> Vec<String> {
        let is_new = |share: &&Arc<CanaryShare>| {
            let installed = self.gateway.catalogue.plugins.get(&share.plugin);
            installed.is_some_and(|it| it.plugin.digest() == share.digest)
        };
        let all = self.without_canaries.iter().flat_map(|it| it.canaries());
        let new = all.map(|(share, _)| share).filter(is_new);
        new.map(|share| share.id.clone()).collect()
    }

    /// A paused run goes on with the versions that it had, as far as they still serve.
    pub(super) fn restore_versions(&mut self, new: &[String]) {
        self.use_versions(|share| new.contains(&share.id));
    }

    fn use_versions(&mut self, is_new: impl Fn(&CanaryShare) -> bool) {
        if let Some(gateway) = &self.without_canaries {
            self.gateway = gateway.choose_versions(is_new);
        }
    }
}
