//! A plugin binding that offers tools.

mod listing;

pub(super) use listing::RETRY_AFTER;
pub use listing::{Listings, SourceState};

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::sync::Arc;

use sandgate_egress::Outlet;
use sandgate_sandbox::Binding;

use self::listing::ListingSlot;
use super::choice::Choice;
use super::{Listed, Remote, ToolKind, ToolLabels, stand_in};

#[derive(Clone)]
pub struct ToolSource {
    label: Arc<str>,
    /// What the reach report calls it: the name in its settings, or else its label.
    pub(crate) title: Arc<str>,
    /// The host of an HTTP-API tool. A model is told of those of one host as one source.
    pub(crate) api_host: Option<Arc<str>>,
    catalogue_id: Option<Arc<str>>,
    /// Whether its label is the `as` of its entry, which then starts its tools' names.
    pub(crate) is_account: bool,
    /// None if all its tools are offered.
    choice: Option<Arc<Choice>>,
    /// Distinguishes it from a gateway's other sources. It holds no secret.
    pub(crate) description: Arc<str>,
    /// The key under which its tools' names are stored. None for a source that a worker adds.
    pub(super) identity: Option<u64>,
    /// What a model is told first when a call times out or crashes.
    pub(crate) failure: Option<&'static str>,
    pub(crate) kind: ToolKind,
    /// What the operator says of all its tools.
    pub(crate) labels: Arc<ToolLabels>,
    /// Set if a server lists its tools, which are then pinned.
    pub(crate) remote: Option<Arc<Remote>>,
    /// Set if its requests go to a program, and not to the network.
    pub(crate) process: Option<Arc<Outlet>>,
    /// What it offers a user who has yet to sign in. Set if it acts as its users.
    pub(super) stand_in: Option<Arc<Listed>>,
    binding: Arc<Binding>,
    slot: Arc<ListingSlot>,
    listings: Listings,
}

impl ToolSource {
    pub(crate) fn new(label: &str, binding: Arc<Binding>, listings: &Listings) -> Self {
        Self {
            label: label.into(),
            title: label.into(),
            api_host: None,
            catalogue_id: None,
            is_account: false,
            choice: None,
            description: label.into(),
            identity: None,
            failure: None,
            kind: ToolKind::default(),
            labels: Arc::default(),
            remote: None,
            process: None,
            stand_in: stand_in::listing(label, &binding),
            slot: listings.slot(binding.id()),
            binding,
            listings: listings.clone(),
        }
    }

    pub(crate) fn in_catalogue(mut self, id: &str, account: Option<&str>) -> Self {
        if let Some(account) = account {
            self.description = format!("{id}\0{account}").into();
        }
        (self.catalogue_id, self.is_account) = (Some(id.into()), account.is_some());
        self
    }

    /// With only these of its tools, or all if there is no list.
    pub(crate) fn limited_to(mut self, names: Option<BTreeSet<String>>) -> Self {
        let Some(names) = names else {
            return self;
        };
        if let Some(remote) = &mut self.remote {
            Arc::make_mut(remote).limit_to(&names);
        }
        self.choice = Some(Arc::new(Choice::new(names)));
        self.slot = (self.listings).slot(&self.slot_key(self.binding.id().to_owned()));
        self
    }

    pub(crate) fn is_limited(&self) -> bool {
        self.choice.is_some()
    }

    /// What its last listing showed to be wrong with the names that were chosen.
    pub(crate) fn unknown_tools(&self) -> Vec<String> {
        self.slot.state().listed.unknown.clone()
    }

    /// The name that the model sees for one of its tools, unless that is taken.
    pub(crate) fn name_for<'a>(&self, own_name: &'a str) -> Cow<'a, str> {
        match self.is_account {
            true => format!("{}_{own_name}", self.label).into(),
            false => own_name.into(),
        }
    }

    /// Equal for two of a gateway's own sources only if they are the same.
    pub(crate) fn identity(&self) -> Option<u64> {
        self.identity
    }

    pub fn label(&self) -> &Arc<str> {
        &self.label
    }

    /// Its id in the catalogue, if that is where it comes from.
    pub fn catalogue_id(&self) -> Option<&str> {
        self.catalogue_id.as_deref()
    }

    pub fn binding(&self) -> &Arc<Binding> {
        &self.binding
    }

    /// Whether its tool is written in the settings, so that its listing never changes.
    pub(super) fn is_fixed(&self) -> bool {
        matches!(self.kind, ToolKind::HttpApi | ToolKind::Function) && self.remote.is_none()
    }

    pub(super) fn lists_by_caller(&self) -> bool {
        !self.is_fixed() && self.binding.varies_by_caller()
    }
}
