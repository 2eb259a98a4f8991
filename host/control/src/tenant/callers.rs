//! Builds the keys that may call an organisation's gateways.

use std::collections::BTreeSet;
use std::sync::Arc;

use sandgate_gateway::Organisation;
use sandgate_gateway::request::principal::{GatewayAccess, Identity};
use sandgate_store::{Key, Role, hash_key};
use serde::Deserialize;

use super::Tenant;
use super::keys::{Caller, Callers, FileCallers};
use super::moves::Moves;
use crate::config::FileKey;
use crate::keys::StoredKeys;
use crate::operator::Operator;
use crate::quota::Subjects;
use crate::settings::KeySettings;
use crate::stored::StoredOrg;
use crate::telemetry::KEYS_BUILT;

/// Builds only those that differ from the ones of `previous`.
pub fn build(
    operator: &Operator,
    stored: &StoredOrg,
    gateways: &Organisation,
    previous: Option<&Tenant>,
) -> Callers {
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
            KEYS_BUILT.add(1);
            Caller {
                subjects: Subjects::of_key(&key_id, settings.limits),
                identity: Arc::new(identity),
                key_id,
                name,
                hash,
                previous: None,
                settings,
            }
        };
    let file = operator.file_for(&org);
    let listed = file.map_or(&[][..], |file| file.keys.as_slice());
    let in_file = listed.iter().filter_map(|entry| {
        let key = &entry.0;
        let name = key.name.as_deref().unwrap_or("configuration file");
        let hash = hash_key(key.key.as_ref()?.trim().as_bytes());
        let (id, settings) = (key.id()?.into(), settings_of(key, gateways));
        Some(new_caller(id, name.to_owned(), hash, settings, Vec::new()))
    });
    let kept = previous.filter(|old| {
        old.operator.has_same_file(operator) && old.callers.in_file.are_for(gateways)
    });
    let in_file = match kept {
        Some(old) => old.callers.in_file.clone(),
        None => {
            let names = listed
                .iter()
                .flat_map(|entry| entry.0.gateways.iter().flatten());
            Arc::new(FileCallers::new(in_file, names, gateways))
        }
    };
    let moves = Moves::of(operator, stored);
    // A key whose confinement cannot be read is not accepted at all.
    let caller = |key: &Key| {
        let mut settings = KeySettings::deserialize(&key.settings).ok()?;
        let mut former_gateways = Vec::new();
        if let Some(ids) = &mut settings.gateways {
            for id in std::mem::take(ids) {
                let moved = moves.get(&id);
                ids.extend(moved.map(|it| it.to.clone()));
                match moved.is_some_and(|it| it.is_gone) {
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
    let (no_keys, no_callers) = (StoredKeys::default(), Callers::default());
    let (old_keys, old) = match previous {
        Some(old) => (&old.stored.keys, &old.callers),
        None => (&no_keys, &no_callers),
    };
    let mut changed = BTreeSet::from_iter(stored.keys.changed_since(old_keys));
    for gateway in moves.changed_since(&old.moves) {
        changed.extend(stored.keys.confined.keys_of(gateway).cloned());
    }
    let mut built = Vec::new();
    for id in changed {
        let key = stored.keys.get(&id).filter(|key| key.role == Role::Caller);
        built.push((id, key.and_then(caller).map(Arc::new)));
    }
    old.with(in_file, built, moves)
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
