//! What a change to the operator's plugins does to one organisation.

use std::collections::BTreeSet;
use std::sync::Arc;

use sandgate_gateway::config::Canaries;

use super::{Tenant, canaries};
use crate::operator::Operator;
use crate::upgrades::PluginUse;

impl Tenant {
    /// Under an operator that differs in the plugins with these ids. If it uses none of them, its
    /// gateways carry over, and only its catalogue shows the change.
    pub(crate) fn with_plugins(
        &self,
        operator: &Arc<Operator>,
        changed: &BTreeSet<String>,
    ) -> Self {
        if changed.iter().any(|id| self.depends_on(id)) {
            return Self::build(operator, self.stored.clone(), Some(self));
        }
        let canaries = Canaries::new(canaries::serving(operator, &self.stored));
        let catalogue = self.catalogue().with_plugins(&operator.plugins, canaries);
        Self {
            operator: operator.clone(),
            stored: self.stored.clone(),
            organisation: self.organisation.with_catalogue(Arc::new(catalogue)),
            callers: self.callers.clone(),
            issuers: self.issuers.clone(),
            subjects: self.subjects.clone(),
            for_serving: self.for_serving.clone(),
        }
    }

    /// Whether it is sure to have the very gateways of `earlier`.
    pub(crate) fn has_gateways_of(&self, earlier: &Self) -> bool {
        Arc::ptr_eq(&self.stored, &earlier.stored)
            && Arc::ptr_eq(&self.for_serving, &earlier.for_serving)
    }

    /// On the operator's plugin with this id, which need not be installed.
    fn depends_on(&self, id: &str) -> bool {
        let own = &self.stored.catalogue;
        !own.plugins.contains_key(id)
            && (self.catalogue().tools.contains_key(id)
                || own.consents.iter().any(|(_, agreed)| agreed == id)
                || !PluginUse::of_plugin(&self.stored, &self.operator.config, id).is_empty())
    }
}
