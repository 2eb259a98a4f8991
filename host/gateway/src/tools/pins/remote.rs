//! Which sources are pinned, and under which key.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use serde_json::Value;
use sha2::{Digest, Sha256};
use url::Url;

use crate::tools::name_table::stable_hash;
use crate::tools::{ToolKind, ToolSource};

/// A source whose tools a server lists.
#[derive(Clone)]
pub(crate) struct Remote {
    /// Made from its address alone, so that neither a new name nor a new secret resets its pins.
    pub(super) key: String,
    /// Whether a worker adds it.
    pub(super) is_added: bool,
    pub(super) host: String,
    /// The hashes of its `allowedTools`.
    pub(super) allowed: Option<BTreeSet<u64>>,
}

impl Remote {
    /// It counts as a worker's until [`number_own_sources`] has seen it.
    pub fn of(kind: ToolKind, config: &Value) -> Option<Arc<Self>> {
        let (protocol, allowed) = match kind {
            ToolKind::Mcp => ("mcp", config["allowedTools"].as_array()),
            ToolKind::Function => ("functions", None),
            _ => return None,
        };
        // An inline function has no `url`.
        let address = config["url"].as_str()?.trim().split(['?', '#']).next()?;
        let digest = Sha256::digest(format!("{protocol}\0{address}"));
        let host = Url::parse(address).map(|url| url.authority().to_owned());
        let hashes = |names: &Vec<Value>| -> BTreeSet<u64> {
            let names = names.iter().filter_map(Value::as_str);
            names.map(stable_hash).collect()
        };
        Some(Arc::new(Self {
            key: hex::encode(&digest[..16]),
            is_added: true,
            host: host.unwrap_or_default(),
            allowed: allowed.map(hashes),
        }))
    }

    /// So that a tool which is chosen later is pinned as it is then first listed.
    pub fn limit_to(&mut self, names: &BTreeSet<String>) {
        let chosen = names.iter().map(|name| stable_hash(name));
        let is_allowed = |hash: &u64| self.allowed.as_ref().is_none_or(|it| it.contains(hash));
        self.allowed = Some(chosen.filter(is_allowed).collect());
    }
}

/// A gateway's sources at one address may list different tools, so each has pins of its own.
pub(in crate::tools) fn number_own_sources(sources: &mut [ToolSource]) {
    let mut counts = HashMap::<String, usize>::new();
    for remote in sources.iter_mut().filter_map(|it| it.remote.as_mut()) {
        let remote = Arc::make_mut(remote);
        let count = counts.entry(remote.key.clone()).or_default();
        *count += 1;
        remote.key = format!("{}/{count}", remote.key);
        remote.is_added = false;
    }
}

/// Whether every request gets the same listing of it.
pub(super) fn is_shared(source: &ToolSource) -> bool {
    let is_own = source.remote.as_ref().is_some_and(|it| !it.is_added);
    is_own && !source.binding().varies_by_caller()
}
