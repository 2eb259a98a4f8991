//! The keys that may call an organisation's gateways.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use sandgate_chat::ApiError;
use sandgate_gateway::Organisation;
use sandgate_gateway::request::principal::{GatewayAccess, Identity};
use sandgate_store::{Key, KeyHash, Kind, PreviousSecret, Role, hash_key};
use serde::Deserialize;

use super::file_gateway_id;
use crate::config::FileKey;
use crate::operator::Operator;
use crate::quota::Subjects;
use crate::settings::KeySettings;
use crate::stored::StoredOrg;
use crate::time::Time;

/// Whoever holds a caller's key.
pub struct Caller {
    pub key_id: Arc<str>,
    pub name: String,
    pub settings: KeySettings,
    hash: KeyHash,
    previous: Option<PreviousSecret>,
    pub(crate) identity: Arc<Identity>,
    pub(crate) subjects: Subjects,
}

impl Caller {
    /// Those of its secret, and of the one before it was rotated.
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
}

/// The file's first, then the store's.
pub fn build(operator: &Operator, stored: &StoredOrg, gateways: &Organisation) -> Vec<Arc<Caller>> {
    let org: Arc<str> = stored.org.id.as_str().into();
    // `former` has the ids that its gateways had before they moved, as their stored responses do.
    let new_caller =
        |key_id: Arc<str>, name: String, hash, settings: KeySettings, former: Vec<String>| {
            let identity = Identity {
                org: org.clone(),
                key_id: Some(key_id.clone()),
                key_name: Some(name.as_str().into()),
                gateways: match &settings.gateways {
                    Some(ids) => GatewayAccess::Only([ids.clone(), former].concat()),
                    None => GatewayAccess::All,
                },
                pinned_user: settings.external_user_id.clone(),
                verified: None,
                speaks_for_users: settings.speaks_for_users,
                is_manager: false,
            };
            let of_org = (&org, stored.catalogue.settings.limits);
            Caller {
                subjects: Subjects::new(of_org, Some((&key_id, settings.limits))),
                identity: Arc::new(identity),
                key_id,
                name,
                hash,
                previous: None,
                settings,
            }
        };
    let file = operator.file_for(&org);
    let in_file = file.iter().flat_map(|file| &file.keys).filter_map(|entry| {
        let key = &entry.0;
        let name = key.name.as_deref().unwrap_or("configuration file");
        let hash = hash_key(key.key.as_ref()?.trim().as_bytes());
        let (id, settings) = (key.id()?.into(), settings_of(key, gateways));
        Some(new_caller(id, name.to_owned(), hash, settings, Vec::new()))
    });
    let moves = moves(operator, stored);
    // A key whose confinement cannot be read is not accepted at all.
    let caller = |key: &Key| {
        let mut settings = KeySettings::deserialize(&key.settings).ok()?;
        let mut former_gateways = Vec::new();
        if let Some(ids) = &mut settings.gateways {
            for id in std::mem::take(ids) {
                let moved = moves.get(&id);
                ids.extend(moved.cloned());
                match moved.is_some() && stored.document(Kind::GATEWAY, &id).is_none() {
                    true => former_gateways.push(id),
                    false => ids.push(id),
                }
            }
            ids.sort();
            ids.dedup();
        }
        let (id, name) = (key.id.as_str().into(), key.name.clone());
        Some(Caller {
            previous: key.previous,
            ..new_caller(id, name, key.hash, settings, former_gateways)
        })
    };
    let in_store = stored.keys.iter().filter(|key| key.role == Role::Caller);
    let all = in_file.chain(in_store.filter_map(caller));
    all.map(Arc::new).collect()
}

/// A name that no gateway has stays in the list, where it allows nothing and is shown as a problem.
fn settings_of(key: &FileKey, gateways: &Organisation) -> KeySettings {
    let id = |name: &String| gateways.find(name).map_or(name, |it| &it.id).clone();
    KeySettings {
        gateways: (key.gateways.as_ref()).map(|names| names.iter().map(id).collect()),
        external_user_id: key.external_user_id.clone(),
        speaks_for_users: key.speaks_for_users,
        limits: key.limits,
        expires_at: key.expires_at,
    }
}

/// The old and the new id of each gateway that has moved into or out of the file. A gateway there
/// has no identity but its name, so it is the same as the API's of that name.
fn moves(operator: &Operator, stored: &StoredOrg) -> HashMap<String, String> {
    let Some(file) = operator.file_for(&stored.org.id) else {
        return HashMap::new();
    };
    let in_file: HashSet<_> = file.gateways.iter().map(|it| &it.name).collect();
    let living = stored.gateways.iter().map(|it| (&it.id, &it.name));
    let deleted = stored.deleted_gateways.iter().map(|(id, name)| (id, name));
    let inwards = (living.clone().chain(deleted))
        .filter(|(_, name)| in_file.contains(name))
        .map(|(id, name)| (id.clone(), file_gateway_id(name)));
    let outwards = living
        .filter(|(_, name)| !in_file.contains(name))
        .map(|(id, name)| (file_gateway_id(name), id.clone()));
    inwards.chain(outwards).collect()
}
