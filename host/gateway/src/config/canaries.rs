//! A gateway that uses a plugin with a canary has a variant that is built on the new version. A
//! request runs on one gateway from start to end, so it never meets both versions.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use sandgate_sandbox::Plugin;

use super::{Catalogue, Gateway, GatewaySpec, Installed};
use crate::request::canary::CanaryShare;

/// A new version that may serve in one organisation.
pub struct Canary {
    pub share: Arc<CanaryShare>,
    pub plugin: Arc<Plugin>,
}

/// Places in [`Canaries::all`], in order.
type Chosen = Vec<usize>;

/// An organisation's.
#[derive(Default)]
pub struct Canaries {
    all: Vec<Canary>,
    /// Its catalogue with some new versions, which gateways share.
    catalogues: Mutex<HashMap<Chosen, Arc<Catalogue>>>,
}

impl Canaries {
    pub fn new(all: Vec<Canary>) -> Self {
        Self {
            all,
            catalogues: Mutex::default(),
        }
    }

    pub fn are(&self, others: &[Canary]) -> bool {
        let own = self.all.iter().map(|it| &it.share);
        own.eq(others.iter().map(|it| &it.share))
    }
}

impl Catalogue {
    /// A new version has the grants and limits of the old one, as it would after an upgrade.
    fn with_new_versions(&self, chosen: &[usize]) -> Arc<Self> {
        let build = || {
            let (mut plugins, mut recorded) = (self.plugins.clone(), self.recorded.clone());
            for &place in chosen {
                let plugin = &self.canaries.all[place].plugin;
                let new = self.plugins.get(plugin.id()).map(|old| Installed {
                    plugin: plugin.clone(),
                    ..old.clone()
                });
                plugins.claim(plugin.id().to_owned(), new);
                // Recordings are what a new version is compared with.
                recorded.remove(plugin.id());
            }
            Arc::new(Self {
                org: self.org.clone(),
                runtime: self.runtime.clone(),
                plugins,
                canaries: Canaries::default(),
                tools: self.tools.clone(),
                skills: self.skills.clone(),
                models: self.models.clone(),
                hook_key: self.hook_key.clone(),
                allow_private: self.allow_private.clone(),
                fetch_allow_private: self.fetch_allow_private.clone(),
                recorded,
                bound_tools: Mutex::default(),
            })
        };
        let mut built = self.canaries.catalogues.lock();
        built.entry(chosen.to_vec()).or_insert_with(build).clone()
    }
}

/// One gateway's.
pub(super) struct Variants {
    spec: GatewaySpec,
    /// For each canary that serves here, its place and the gateway with that new version alone.
    single: Vec<(usize, Arc<Gateway>)>,
    /// With several new versions. Most combinations are rare, so each is built on its first use.
    combined: Mutex<HashMap<Chosen, Option<Arc<Gateway>>>>,
}

impl Variants {
    /// None if no canary serves in this gateway.
    pub fn of(gateway: &Gateway, spec: &GatewaySpec) -> Option<Box<Self>> {
        let is_used = |id: &str| gateway.bindings().any(|it| it.plugin().id() == id);
        let all = gateway.catalogue.canaries.all.iter().enumerate();
        let single: Vec<_> = all
            .filter(|(_, canary)| is_used(canary.plugin.id()))
            .filter_map(|(place, _)| Some((place, gateway.variant(spec, &[place])?)))
            .collect();
        (!single.is_empty()).then(|| {
            Box::new(Self {
                spec: spec.clone(),
                single,
                combined: Mutex::default(),
            })
        })
    }
}

impl Gateway {
    /// None if a new version refuses this gateway's settings.
    fn variant(&self, spec: &GatewaySpec, chosen: &[usize]) -> Option<Arc<Self>> {
        let mut variant = Self::build(spec, &self.catalogue.with_new_versions(chosen)).ok()?;
        let is_known = |field: &str| self.unusable_tools.iter().any(|it| it.field == field);
        if !variant.unusable_tools.iter().all(|it| is_known(&it.field)) {
            return None;
        }
        // So that both know of the model's latest failure.
        variant.models = self.models.clone();
        Some(Arc::new(variant))
    }

    /// Each canary that serves here, with the gateway that is built on its new version.
    pub fn canaries(&self) -> impl Iterator<Item = (&Arc<CanaryShare>, &Arc<Self>)> {
        let single = self.variants.iter().flat_map(|it| &it.single);
        single.map(|(place, variant)| (&self.catalogue.canaries.all[*place].share, variant))
    }

    /// This gateway, and then each of those that [`Self::canaries`] gives.
    pub fn with_variants(&self) -> impl Iterator<Item = &Self> {
        std::iter::once(self).chain(self.canaries().map(|(_, variant)| &**variant))
    }

    pub(crate) fn has_canaries(&self) -> bool {
        self.variants.is_some()
    }

    /// The gateway with the new version of each canary that `is_new` accepts.
    pub(crate) fn choose_versions(
        self: &Arc<Self>,
        is_new: impl Fn(&CanaryShare) -> bool,
    ) -> Arc<Self> {
        let Some(variants) = &self.variants else {
            return self.clone();
        };
        let all = &self.catalogue.canaries.all;
        let single = variants.single.iter();
        let chosen: Vec<_> = single.filter(|it| is_new(&all[it.0].share)).collect();
        let variant = match chosen[..] {
            [] => None,
            [(_, variant)] => Some(variant.clone()),
            _ => {
                let mut combined = variants.combined.lock();
                let entry = combined.entry(chosen.iter().map(|it| it.0).collect());
                let build = |places: &Chosen| self.variant(&variants.spec, places);
                entry.or_insert_with_key(build).clone()
            }
        };
        variant.unwrap_or_else(|| self.clone())
    }
}
