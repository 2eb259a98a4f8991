//! The changes that wait for a person: showing them, and accepting them.

use std::sync::Arc;

use sandgate_sandbox::Scope;
use sandgate_store::{Change, Document, Kind, Result};
use schemars::JsonSchema;
use serde::Serialize;
use sha2::{Digest, Sha256};
use uuid::Uuid;

use super::AddedSource;
use super::record::{SeenChange, take};
use super::remote::is_shared;
use super::version::{ShownVersion, Version};
use crate::tools::{Listed, ToolSource, Tools};

/// For all of a gateway's changes. The rest are shown once these are accepted.
const MAX_SHOWN_BYTES: usize = 16 << 20;

/// A remote tool that is not as it was pinned.
#[derive(Serialize, JsonSchema)]
pub struct PinChange {
    pub source: String,
    /// The name that the model sees.
    pub tool: String,
    kind: ChangeKind,
    /// Null for an added tool, and for one whose source lists too much text to keep it all.
    pinned: Option<ShownVersion>,
    listed: ShownVersion,
    #[serde(skip)]
    source_key: String,
    #[serde(skip)]
    is_shared: bool,
    #[serde(skip)]
    name_hash: u64,
    #[serde(skip)]
    seen: SeenChange,
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schemars(inline)]
enum ChangeKind {
    Changed,
    Added,
}

/// What any node has seen, for any caller.
#[derive(Default)]
pub struct PinChanges {
    /// Those of one source stand together.
    pub changes: Vec<PinChange>,
    /// Whether there are too many to show.
    pub(crate) has_more: bool,
    pub(crate) added_sources: Vec<AddedSource>,
}

impl PinChanges {
    /// Equal for two lists exactly when accepting them would pin the same.
    pub fn revision(&self) -> String {
        let mut hash = Sha256::new();
        for change in &self.changes {
            hash.update(format!("{} {}\n", change.source_key, change.seen.digest));
        }
        hex::encode(&hash.finalize()[..16])
    }
}

impl Tools {
    pub async fn pin_changes(&self) -> Result<PinChanges> {
        let mut found = PinChanges::default();
        let Some(store) = &self.pins.store else {
            return Ok(found);
        };
        let mut index = store.index().await?;
        let mut sources = Vec::new();
        for source in &self.sources {
            if let Some(remote) = &source.remote
                && let Some((key, _)) = index.remove_entry(&remote.key)
            {
                sources.push((key, source.label().to_string(), is_shared(source)));
            }
        }
        for (key, added) in index {
            // The others were once the gateway's own.
            if let Some(added) = added {
                sources.push((key, added.label.clone(), false));
                found.added_sources.push(added);
            }
        }
        let mut room = MAX_SHOWN_BYTES;
        for (key, label, is_shared) in sources {
            let (record, start) = (store.record(&key, true).await?, found.changes.len());
            for (name_hash, seen) in record.changes() {
                let pin = record.pin(*name_hash);
                let pinned = pin.and_then(|it| it.version.as_ref());
                if !take(&mut room, seen.bytes() + pinned.map_or(0, Version::bytes)) {
                    found.has_more = true;
                    continue;
                }
                found.changes.push(PinChange {
                    source: label.clone(),
                    tool: seen.name.clone(),
                    kind: match pin {
                        Some(_) => ChangeKind::Changed,
                        None => ChangeKind::Added,
                    },
                    pinned: pinned.map(Version::shown),
                    listed: seen.version.shown(),
                    source_key: key.clone(),
                    is_shared,
                    name_hash: *name_hash,
                    seen: seen.clone(),
                });
            }
            found.changes[start..].sort_by(|a, b| a.tool.cmp(&b.tool));
        }
        Ok(found)
    }

    /// Lists the sources of these changes again, and notes what they say now. Those that differ by
    /// caller are left out, as no one listing shows all of their changes.
    pub(crate) async fn list_again(&self, changes: &[PinChange], scope: &Scope) {
        let lists = (self.sources.iter()).map(|source| list_if_among(source, changes, scope));
        let listings = crate::tools::in_batches(lists.collect()).await;
        self.toolset_of(&listings).await;
    }

    /// Pins the versions that `accepted` shows. Once `change` is committed, every node builds the
    /// gateway anew. Gives false if the pins would pass their quota.
    pub async fn accept_changes(
        &self,
        accepted: &[PinChange],
        change: &mut Change,
    ) -> Result<bool> {
        let Some(store) = &self.pins.store else {
            return Ok(true);
        };
        let mut rest = accepted;
        while let Some(first) = rest.first() {
            let is_alike = |it: &&PinChange| it.source_key == first.source_key;
            let (of_source, others) = rest.split_at(rest.iter().take_while(is_alike).count());
            let updated = store.update_in(change, &first.source_key, |record| {
                let versions = of_source.iter().map(|it| (it.name_hash, &it.seen));
                record.accept(versions, first.is_shared);
            });
            if !updated.await? {
                return Ok(false);
            }
            rest = others;
        }
        let (id, fresh) = (&store.gateway, Uuid::now_v7().to_string());
        let document = Document::new(id, id, fresh.into());
        (change.put_document(&store.org, Kind::ACCEPTANCE, &document)).await?;
        Ok(true)
    }

    /// For a gateway whose changes have just been accepted: a listing that this node has kept from
    /// before them would now count as a change.
    pub fn expire_remote_listings(&self) {
        let shared = self.sources.iter().filter(|source| is_shared(source));
        shared.for_each(ToolSource::expire_listing);
    }
}

async fn list_if_among(source: &ToolSource, changes: &[PinChange], scope: &Scope) -> Arc<Listed> {
    let key = source.remote.as_ref().map(|remote| &remote.key);
    match (changes.iter()).any(|it| it.is_shared && Some(&it.source_key) == key) {
        true => source.refresh(scope).await.listed,
        false => Arc::default(),
    }
}
