//! The keys that may call an organisation's gateways.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use sandgate_gateway::request::principal::{GatewayAccess, Identity};
use sandgate_store::{Key, KeyHash, Kind, Role, hash_key};
use serde::Deserialize;

use super::file_gateway_id;
use crate::config::file_key_id;
use crate::operator::Operator;
use crate::quota::Subjects;
use crate::settings::KeySettings;
use crate::stored::StoredOrg;

/// Whoever holds a caller's key.
pub struct Caller {
    pub key_id: Arc<str>,
    pub settings: KeySettings,
    pub(crate) hash: KeyHash,
    pub(crate) identity: Arc<Identity>,
    pub(crate) subjects: Subjects,
}

/// The file's first, then the store's.
pub fn build(operator: &Operator, stored: &StoredOrg) -> Vec<Arc<Caller>> {
    let org: Arc<str> = stored.org.id.as_str().into();
    let names = stored.keys.iter().map(|key| (&*key.id, &*key.name));
    let names: HashMap<&str, &str> = names.collect();
    // `former` has the ids that its gateways had before they moved, as their stored responses do.
    let new_caller = |key_id: Arc<str>, hash, settings: KeySettings, former: Vec<String>| {
        let identity = Identity {
            org: org.clone(),
            key_id: Some(key_id.clone()),
            key_name: names.get(&*key_id).map(|name| Arc::from(*name)),
            gateways: match &settings.gateways {
                Some(ids) => GatewayAccess::Only([ids.clone(), former].concat()),
                None => GatewayAccess::All,
            },
            pinned_user: settings.external_user_id.clone(),
        };
        let of_org = (&org, stored.catalogue.settings.limits);
        Arc::new(Caller {
            subjects: Subjects::new(of_org, Some((&key_id, settings.limits))),
            identity: Arc::new(identity),
            key_id,
            hash,
            settings,
        })
    };
    let file = operator.file_for(&org);
    let in_file = file.iter().flat_map(|file| &file.keys).map(|key| {
        let (id, hash) = (file_key_id(key).into(), hash_key(key.trim().as_bytes()));
        new_caller(id, hash, KeySettings::default(), Vec::new())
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
        let id = key.id.as_str().into();
        Some(new_caller(id, key.hash, settings, former_gateways))
    };
    let in_store = stored.keys.iter().filter(|key| key.role == Role::Caller);
    in_file.chain(in_store.filter_map(caller)).collect()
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
