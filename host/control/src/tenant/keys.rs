//! The keys that may call an organisation's gateways, and the ways to find one.

use std::collections::HashMap;
use std::sync::Arc;

use sandgate_chat::ApiError;
use sandgate_gateway::Organisation;
use sandgate_gateway::request::principal::Identity;
use sandgate_store::{KeyHash, PreviousSecret};

use super::Tenant;
use super::moves::Moves;
use crate::keys::{ByGateway, KeyMap};
use crate::quota::Subjects;
use crate::settings::KeySettings;
use crate::time::Time;

/// Stands for a gateway's id where a key is not confined.
const EVERY_GATEWAY: &str = "*";

/// Whoever holds a caller's key.
pub struct Caller {
    pub key_id: Arc<str>,
    pub name: String,
    pub settings: KeySettings,
    pub(super) hash: KeyHash,
    pub(super) previous: Option<PreviousSecret>,
    pub(crate) identity: Arc<Identity>,
    /// Without its organisation.
    pub(crate) subjects: Subjects,
}

impl Caller {
    /// The hashes of its secret, and of the secret from before the last rotation.
    pub(crate) fn hashes(&self) -> impl Iterator<Item = KeyHash> {
        std::iter::once(self.hash).chain(self.previous.map(|it| it.hash))
    }

    /// Refuses the secret with this hash once its time is over.
    pub(crate) fn check_expiry(&self, hash: &KeyHash) -> Result<(), ApiError> {
        let replaced = self.previous.filter(|it| it.hash == *hash);
        let message = match (
            self.settings.expires_at,
            replaced.map(|it| Time(it.expires_at)),
        ) {
            (Some(end), _) if end.has_passed() => format!("The API key expired at {end}."),
            (_, Some(end)) if end.has_passed() => {
                format!("The API key was replaced by a new one, and expired at {end}.")
            }
            _ => return Ok(()),
        };
        Err(ApiError::new(401, "expired_api_key", message))
    }

    /// The gateways that its cost budget covers, if it has one.
    fn budgeted_gateways(&self) -> Vec<&str> {
        match (self.settings.limits.cost_budget, &self.settings.gateways) {
            (None, _) => Vec::new(),
            (Some(_), None) => vec![EVERY_GATEWAY],
            (Some(_), Some(ids)) => ids.iter().map(String::as_str).collect(),
        }
    }
}

/// Those of the configuration file.
#[derive(Default)]
pub struct FileCallers {
    all: Vec<Arc<Caller>>,
    by_id: HashMap<Arc<str>, Arc<Caller>>,
    by_hash: HashMap<KeyHash, Arc<Caller>>,
    with_cost_budget: ByGateway,
    /// For each name of a gateway that they give, the id that it stood for.
    gateway_ids: HashMap<String, Option<String>>,
}

impl FileCallers {
    pub(super) fn new<'a>(
        callers: impl Iterator<Item = Caller>,
        gateway_names: impl Iterator<Item = &'a String>,
        gateways: &Organisation,
    ) -> Self {
        let mut new = Self::default();
        for caller in callers.map(Arc::new) {
            for gateway in caller.budgeted_gateways() {
                new.with_cost_budget.add(gateway, &caller.key_id);
            }
            let first = new.by_id.entry(caller.key_id.clone());
            first.or_insert_with(|| caller.clone());
            new.by_hash.insert(caller.hash, caller.clone());
            new.all.push(caller);
        }
        for name in gateway_names {
            let id = gateways.find(name).map(|it| it.id.clone());
            new.gateway_ids.insert(name.clone(), id);
        }
        new
    }

    /// Whether the names that they give stand for the same gateways here.
    pub(super) fn are_for(&self, gateways: &Organisation) -> bool {
        let mut named = self.gateway_ids.iter();
        named.all(|(name, id)| gateways.find(name).map(|it| &it.id) == id.as_ref())
    }

    pub(crate) fn with_hash(&self, hash: &KeyHash) -> Option<&Arc<Caller>> {
        self.by_hash.get(hash)
    }

    pub(crate) fn ids(&self) -> impl Iterator<Item = &Arc<str>> {
        self.by_id.keys()
    }
}

/// An organisation's. Copies share what they have in common.
#[derive(Clone, Default)]
pub struct Callers {
    pub(crate) in_file: Arc<FileCallers>,
    pub(crate) stored: KeyMap<Arc<Caller>>,
    /// The stored keys that have a cost budget.
    with_cost_budget: ByGateway,
    /// The gateways' moves with which the stored keys were built.
    pub(super) moves: Arc<Moves>,
}

impl Callers {
    /// A copy with some stored keys set or removed. No id may come twice.
    pub(super) fn with(
        &self,
        in_file: Arc<FileCallers>,
        changes: Vec<(Arc<str>, Option<Arc<Caller>>)>,
        moves: Moves,
    ) -> Self {
        let mut with_cost_budget = self.with_cost_budget.clone();
        for (id, new) in &changes {
            let old = self.stored.get(id).into_iter();
            for gateway in old.flat_map(|it| it.budgeted_gateways()) {
                with_cost_budget.remove(gateway, id);
            }
            for gateway in new.iter().flat_map(|it| it.budgeted_gateways()) {
                with_cost_budget.add(gateway, id);
            }
        }
        Self {
            in_file,
            stored: self.stored.with(changes),
            with_cost_budget,
            moves: Arc::new(moves),
        }
    }

    pub fn get(&self, id: &str) -> Option<&Arc<Caller>> {
        self.in_file.by_id.get(id).or_else(|| self.stored.get(id))
    }

    /// The file's first, then the store's from the oldest.
    pub fn iter(&self) -> impl Iterator<Item = &Arc<Caller>> {
        self.in_file.all.iter().chain(self.stored.values())
    }

    pub fn count(&self) -> usize {
        self.in_file.all.len() + self.stored.count()
    }

    /// One that has a cost budget, and may use the gateway with this id.
    pub(super) fn with_cost_budget_for(&self, gateway: &str) -> Option<&Arc<Caller>> {
        let mut indices = [&self.in_file.with_cost_budget, &self.with_cost_budget].into_iter();
        let id = indices.find_map(|index| {
            let confined = index.keys_of(gateway).next();
            index.keys_of(EVERY_GATEWAY).next().or(confined)
        });
        self.get(id?)
    }
}

impl Tenant {
    /// The stored keys that are confined to the gateway with this id, alone or with others.
    pub fn keys_confined_to<'a>(&'a self, gateway: &'a str) -> impl Iterator<Item = &'a Caller> {
        let ids = std::iter::once(gateway).chain(self.callers.moves.leading_to(gateway));
        let keys = ids.flat_map(move |id| self.stored.keys.confined.keys_of(id));
        keys.filter_map(move |id| self.callers.get(id).map(Arc::as_ref))
    }
}
