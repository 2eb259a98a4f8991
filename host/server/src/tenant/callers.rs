//! The keys that may call an organisation's gateways.

use std::sync::Arc;

use sandgate_store::{Key, KeyHash, Role, hash_key};
use serde::Deserialize;

use super::{KeySettings, Stored};
use crate::operator::Operator;
use crate::quota::Subjects;

/// Whoever holds a caller's key.
pub struct Caller {
    pub org: Arc<str>,
    pub key_id: Arc<str>,
    pub hash: KeyHash,
    pub settings: KeySettings,
    pub subjects: Subjects,
}

impl Caller {
    pub fn may_use(&self, gateway_id: &str) -> bool {
        let allowed = self.settings.gateways.as_ref();
        allowed.is_none_or(|ids| ids.iter().any(|id| id == gateway_id))
    }
}

/// The file's first, then the store's.
pub fn build(operator: &Operator, stored: &Stored) -> Vec<Arc<Caller>> {
    let org: Arc<str> = stored.org.id.as_str().into();
    let of_org = (&org, stored.catalogue.settings.limits);
    let in_file = operator
        .file_for(&org)
        .into_iter()
        .flat_map(|file| &file.keys);
    let in_file = in_file.map(|key| {
        let hash @ [a, b, c, d, ..] = hash_key(key.trim().as_bytes());
        Caller {
            org: org.clone(),
            key_id: format!("file-{:08x}", u32::from_be_bytes([a, b, c, d])).into(),
            hash,
            settings: KeySettings::default(),
            subjects: Subjects::new(of_org, None),
        }
    });
    // A key whose confinement cannot be read opens nothing.
    let caller = |key: &Key| {
        let settings = KeySettings::deserialize(&key.settings).ok()?;
        let key_id: Arc<str> = key.id.as_str().into();
        Some(Caller {
            org: org.clone(),
            subjects: Subjects::new(of_org, Some((&key_id, settings.limits))),
            key_id,
            hash: key.hash,
            settings,
        })
    };
    let in_store = stored.keys.iter().filter(|key| key.role == Role::Caller);
    in_file
        .chain(in_store.filter_map(caller))
        .map(Arc::new)
        .collect()
}
