//! Which tool each of a gateway's names belongs to. A name stays with its tool for as long as that
//! tool's source is in the gateway, whatever any source lists or fails to list later.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::{Listed, ListedTool, OfferedTool, ToolSource, names};

/// For one gateway. Further tools get names that only their own source can have.
const MAX_NAMES: usize = 50_000;

/// A tool's identity, whatever name the model sees: hashes of its source, and of the source's own
/// name for it. It is the same in every process.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct ToolId(u64, u64);

impl OfferedTool {
    pub(crate) fn id(&self) -> ToolId {
        let added = || ToolId(stable_hash(&self.source.description), self.tool.name_hash);
        id(&self.source, &self.tool).unwrap_or_else(added)
    }
}

#[derive(Clone, Default)]
pub(crate) struct NameTable {
    by_name: BTreeMap<String, ToolId>,
    by_tool: HashMap<ToolId, String>,
}

/// It is stored, so it must never change.
pub(super) fn stable_hash(text: &str) -> u64 {
    let digest = Sha256::digest(text);
    digest.first_chunk().copied().map_or(0, u64::from_be_bytes)
}

/// None for a tool that a worker adds.
fn id(source: &ToolSource, tool: &ListedTool) -> Option<ToolId> {
    Some(ToolId(source.identity?, tool.name_hash))
}

/// Each source's tools, in the order in which they claim names.
pub(super) fn all_tools<'a>(
    sources: &'a [ToolSource],
    listings: &'a [Arc<Listed>],
) -> Vec<(&'a ToolSource, &'a Arc<ListedTool>)> {
    let pairs = sources.iter().zip(listings);
    pairs
        .flat_map(|(source, listed)| listed.tools.iter().map(move |tool| (source, tool)))
        .collect()
}

impl NameTable {
    pub fn from_stored(stored: Option<&[u8]>) -> Self {
        let by_name: BTreeMap<String, ToolId> = stored
            .and_then(|json| serde_json::from_slice(json).ok())
            .unwrap_or_default();
        let by_tool = by_name.iter().map(|(name, id)| (*id, name.clone()));
        Self {
            by_tool: by_tool.collect(),
            by_name,
        }
    }

    pub fn to_stored(&self) -> Vec<u8> {
        serde_json::to_vec(&self.by_name).unwrap_or_default()
    }

    pub fn name_of(&self, source: &ToolSource, tool: &ListedTool) -> Option<&str> {
        self.by_tool.get(&id(source, tool)?).map(String::as_str)
    }

    pub fn has(&self, name: &str) -> bool {
        self.by_name.contains_key(name)
    }

    /// Whether [`Self::name_all`] would change nothing.
    pub fn covers(&self, sources: &[ToolSource], listings: &[Arc<Listed>]) -> bool {
        let is_named =
            |(source, tool): &(&ToolSource, &Arc<ListedTool>)| self.name_of(source, tool).is_some();
        let is_full = || {
            let present = identities(sources);
            self.by_name.len() >= MAX_NAMES && self.by_tool.keys().all(|id| present.contains(&id.0))
        };
        all_tools(sources, listings).iter().all(is_named) || is_full()
    }

    /// Takes those of `other`'s names that clash with none here.
    pub fn adopt(&mut self, other: &Self) {
        for (name, id) in &other.by_name {
            if !self.has(name) && !self.by_tool.contains_key(id) {
                self.insert(name.clone(), *id);
            }
        }
    }

    /// Names each listed tool that has no name yet. `reserved` are those of client-run tools.
    pub fn name_all(
        &mut self,
        sources: &[ToolSource],
        listings: &[Arc<Listed>],
        reserved: &HashSet<&str>,
    ) {
        let present = identities(sources);
        self.by_name.retain(|_, id| present.contains(&id.0));
        self.by_tool.retain(|id, _| present.contains(&id.0));
        let tools = all_tools(sources, listings);
        // Own names go first, so that a made-up one never takes a tool's real name.
        for may_make_up in [false, true] {
            for (source, tool) in &tools {
                let Some(id) = id(source, tool).filter(|id| !self.by_tool.contains_key(id)) else {
                    continue;
                };
                let own = source.name_for(&tool.definition.name).into_owned();
                let is_free = |name: &String| !self.has(name) && !reserved.contains(&**name);
                let name = match may_make_up {
                    false => Some(own).filter(|it| names::is_portable(it) && is_free(it)),
                    true => names::alternatives(source.label(), &own).find(is_free),
                };
                if let Some(name) = name {
                    self.insert(name, id);
                }
            }
        }
    }

    fn insert(&mut self, name: String, id: ToolId) {
        if self.by_name.len() < MAX_NAMES {
            self.by_tool.insert(id, name.clone());
            self.by_name.insert(name, id);
        }
    }
}

fn identities(sources: &[ToolSource]) -> HashSet<u64> {
    sources.iter().filter_map(|it| it.identity).collect()
}
