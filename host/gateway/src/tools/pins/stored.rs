//! A gateway's pins in the store: a record for each source, and an index of those.

use std::collections::BTreeMap;
use std::sync::Arc;

use sandgate_store::{Change, Kind, Result, Store, ValueKey};
use serde::{Deserialize, Serialize};

use super::record::Record;

/// No plugin has the owner `host`, so none can read or change these values.
const SPACE: &str = "host/tool-pins";
const IDLE_DAYS: u32 = 3650;
/// For one organisation.
const QUOTA_MB: u32 = 256;

/// The sources that have a record, by their keys. The gateway's own need no more than that.
pub(super) type Index = BTreeMap<String, Option<AddedSource>>;

/// A source that a worker has added to some request.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct AddedSource {
    pub label: String,
    pub host: String,
}

pub(super) struct PinStore {
    pub store: Store,
    pub org: Arc<str>,
    pub gateway: String,
}

impl PinStore {
    pub async fn index(&self) -> Result<Index> {
        let stored = self
            .store
            .plugin_value(key(&self.org, &self.gateway))
            .await?;
        Ok(read_index(stored))
    }

    /// Call it once the source has a record. Gives false if the quota is used up.
    pub async fn add_to_index(&self, source: &str, added: Option<AddedSource>) -> Result<bool> {
        let add = |stored: Option<Vec<u8>>| {
            let mut index = read_index(stored);
            index.insert(source.to_owned(), added);
            encode(&index)
        };
        let key = key(&self.org, &self.gateway);
        let kept = (self.store).change_plugin_value(key, IDLE_DAYS, QUOTA_MB << 20, add);
        Ok(kept.await?.is_some())
    }

    pub async fn record(&self, source: &str, is_in_index: bool) -> Result<Record> {
        let name = record_name(&self.gateway, source);
        let stored = self.store.plugin_value(key(&self.org, &name)).await?;
        Ok(read_record(stored, is_in_index))
    }

    /// Changes a record with no other write in between. Gives none if the quota is used up.
    pub async fn update(
        &self,
        source: &str,
        is_in_index: bool,
        update: impl FnOnce(&mut Record),
    ) -> Result<Option<Record>> {
        let change = |stored: Option<Vec<u8>>| {
            let mut record = read_record(stored, is_in_index);
            update(&mut record);
            encode(&record)
        };
        let name = record_name(&self.gateway, source);
        let key = key(&self.org, &name);
        let kept = (self.store).change_plugin_value(key, IDLE_DAYS, QUOTA_MB << 20, change);
        Ok(kept.await?.map(|stored| read_record(Some(stored), true)))
    }

    /// The same, for a record that exists, as part of a change. Gives false if the quota is used up.
    pub async fn update_in(
        &self,
        change: &mut Change,
        source: &str,
        update: impl FnOnce(&mut Record),
    ) -> Result<bool> {
        let name = record_name(&self.gateway, source);
        let key = key(&self.org, &name);
        let mut record = read_record(change.take_plugin_value(key).await?, true);
        update(&mut record);
        let value = encode(&record);
        (change.put_plugin_value(key, &value, IDLE_DAYS, QUOTA_MB << 20)).await
    }
}

/// For a gateway that `change` deletes.
pub async fn erase_pins(change: &mut Change, org: &str, gateway: &str) -> Result<()> {
    let index = read_index(change.take_plugin_value(key(org, gateway)).await?);
    for source in index.keys() {
        let name = record_name(gateway, source);
        change.take_plugin_value(key(org, &name)).await?;
    }
    change.delete_document(org, Kind::ACCEPTANCE, gateway).await
}

/// Why a write that would pass the quota is refused.
pub fn pins_over_quota() -> String {
    format!("an organisation's pins may take at most {QUOTA_MB} MB")
}

fn key<'a>(org: &'a str, name: &'a str) -> ValueKey<'a> {
    ValueKey {
        org,
        plugin: SPACE,
        key: name,
    }
}

fn record_name(gateway: &str, source: &str) -> String {
    format!("{gateway}/{source}")
}

fn encode(value: &impl Serialize) -> Vec<u8> {
    serde_json::to_vec(value).unwrap_or_default()
}

fn read_index(stored: Option<Vec<u8>>) -> Index {
    (stored.and_then(|json| serde_json::from_slice(&json).ok())).unwrap_or_default()
}

/// The store gives a damaged value as absent. Only the index tells that from a new source.
fn read_record(stored: Option<Vec<u8>>, is_in_index: bool) -> Record {
    match stored {
        None if !is_in_index => Record::default(),
        None => Record::lost(),
        Some(json) => serde_json::from_slice(&json).unwrap_or_else(|_| Record::lost()),
    }
}
