//! Chooses the model for a plugin's auxiliary call.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use sandgate_egress::{Outlet, mask_url};
use sandgate_sandbox::{HostError, Model as Choice};

use super::Model;
use super::last_failure::LastFailure;

/// Not `image`, which says that a model reads images.
/// No chat model can replace a model with this capability, so every gateway may use those.
pub(crate) const IMAGE_GENERATION: &str = "image_generation";
/// Starts the name by which a plugin can ask again for a model that is no entry of `models`.
const OWN: &str = "@own/";

/// The models that may read a gateway's conversations.
pub struct GatewayModels {
    pub(crate) own: Arc<Model>,
    /// The entries of `models` that may answer its auxiliary calls.
    pub(crate) auxiliary: Vec<Arc<Model>>,
    /// The entries that its plugins' settings name. A plugin gets one only by asking for that name.
    pub(crate) named: HashSet<Arc<str>>,
    /// Whether `own` is at a `baseAddress` of the gateway's.
    pub(crate) has_own_address: bool,
    pub(crate) last_failure: LastFailure,
}

impl GatewayModels {
    /// The entries of `models` that its plugins may ask, besides its own model.
    pub(crate) fn open_to_plugins<'a>(&self, listed: &'a [Arc<Model>]) -> Vec<&'a Model> {
        let is_own = |entry: &Model| !self.has_own_address && self.own.name == entry.name;
        let entries = listed.iter().map(|entry| &**entry);
        entries
            .filter(|it| self.allows(it) && !is_own(it))
            .collect()
    }

    /// Whether a plugin may ask for this entry of `models` by name.
    fn allows(&self, entry: &Model) -> bool {
        let name = &entry.name;
        self.auxiliary.iter().any(|model| model.name == *name)
            || self.named.contains(name)
            || !self.has_own_address && self.own.name == *name
            || self.own.fallbacks.iter().any(|it| *it == **name)
            || entry.makes_images()
    }
}

/// `listed` are the organisation's entries of `models`. A tool that is tried alone has no gateway.
pub(crate) fn choose(
    choice: &Choice,
    listed: &[Arc<Model>],
    gateway: Option<&GatewayModels>,
) -> Result<Arc<Model>, HostError> {
    let auxiliary = gateway.map_or(listed, |gateway| &gateway.auxiliary[..]);
    let missing = |what| HostError::Failed(format!("no model {what} is open to this gateway"));
    let own = || {
        let none = || HostError::Failed("outside a gateway, name an entry of `models`".into());
        gateway.map(|it| it.own.clone()).ok_or_else(none)
    };
    let unlisted = gateway.filter(|it| it.has_own_address).map(|it| &it.own);
    match choice {
        Choice::Gateway => own(),
        Choice::Auxiliary => quickest(auxiliary, |model| model.auxiliary).map_or_else(own, Ok),
        Choice::Capable(wanted) => {
            let can = |model: &Model| has_capability(model, wanted);
            let otherwise = || match wanted.eq_ignore_ascii_case(IMAGE_GENERATION) {
                true => quickest(listed, can),
                false => unlisted.map(|own| under_own_name(own)),
            };
            (quickest(auxiliary, can).or_else(otherwise))
                .ok_or_else(|| missing(format!("with the capability `{wanted}`")))
        }
        Choice::Named(name) => quickest(listed, |model| *model.name == **name)
            .filter(|entry| gateway.is_none_or(|gateway| gateway.allows(entry)))
            .or_else(|| {
                let own = unlisted.filter(|own| name.strip_prefix(OWN) == Some(&*own.name));
                own.cloned()
            })
            .ok_or_else(|| missing(format!("named `{name}`"))),
    }
}

/// Prefixes the name, as an entry of `models` on another host may have the same one.
fn under_own_name(own: &Model) -> Arc<Model> {
    let mut model = own.clone();
    model.name = format!("{OWN}{}", own.name).into();
    Arc::new(model)
}

impl Model {
    /// With its port, unless that is the usual one.
    pub(crate) fn host(&self) -> String {
        (self.chat_uri.authority()).map_or_else(String::new, ToString::to_string)
    }

    /// Where its requests go, and its secrets.
    pub(crate) fn outlet(&self) -> Outlet {
        let scheme = self.chat_uri.scheme_str().unwrap_or_default();
        let has_query = mask_url(&self.base_address) != self.base_address;
        let key = self.api_key.is_some().then_some("apiKey");
        let secrets = key
            .into_iter()
            .chain(has_query.then_some("baseAddress (query)"));
        Outlet {
            origin: format!("{scheme}://{}", self.host()),
            reach: self.reach.clone(),
            is_for_tokens: false,
            secrets: secrets.map(str::to_owned).collect(),
        }
    }

    pub fn makes_images(&self) -> bool {
        has_capability(self, IMAGE_GENERATION)
    }
}

fn has_capability(model: &Model, wanted: &str) -> bool {
    (model.capabilities.iter()).any(|has| has.eq_ignore_ascii_case(wanted))
}

fn quickest(models: &[Arc<Model>], fits: impl Fn(&Model) -> bool) -> Option<Arc<Model>> {
    let fitting = models.iter().filter(|model| fits(model));
    (fitting.min_by_key(|model| model.latency_micros.load(Relaxed))).cloned()
}
