//! The tools that a gateway takes from a plugin. The others are dropped from its listing, so no
//! door can offer or call them.

use std::collections::{BTreeSet, HashSet};

use sandgate_sandbox::{Listing, nearest};
use sha2::{Digest, Sha256};

const MAX_UNKNOWN_SHOWN: usize = 20;

pub(super) struct Choice {
    names: BTreeSet<String>,
    /// Equal for two choices of the same names.
    pub digest: String,
}

impl Choice {
    pub fn new(names: BTreeSet<String>) -> Self {
        let digest = hex::encode(Sha256::digest(format!("{names:?}")));
        Self { names, digest }
    }

    /// Leaves the chosen tools, and says which names the plugin `id` does not have.
    pub fn apply(&self, id: &str, listing: &mut Listing) -> Vec<String> {
        let offered = || listing.tools.iter().map(|tool| tool.name.as_str());
        let known: HashSet<_> = offered().collect();
        let describe = |name: &String| {
            let hint = nearest(name, offered()).map(|it| format!("; the nearest is `{it:.100}`"));
            let hint = hint.unwrap_or_default();
            format!("`{id}` has no tool `{name:.100}`{hint}")
        };
        let unknown = self.names.iter().filter(|it| !known.contains(it.as_str()));
        let unknown = unknown.take(MAX_UNKNOWN_SHOWN).map(describe).collect();
        listing.tools.retain(|it| self.names.contains(&it.name));
        unknown
    }
}
