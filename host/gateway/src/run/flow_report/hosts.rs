//! The hosts that a conversation can reach, with the tools that are listed now.

use std::collections::{BTreeMap, BTreeSet};

use sandgate_egress::{ANY_ORIGIN, ToolData};
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::Value;

use crate::config::Gateway;
use crate::embeddings::Embeddings;
use crate::reach;
use crate::tools::{AddedSource, Toolset};

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct HostUse {
    /// With its port, unless that is the usual one. `*` is any host, and `*.example.com` any
    /// subdomain.
    host: String,
    /// The names of the models, tools, sources, stages and workers that can reach it.
    used_by: Vec<String>,
}

pub(super) fn of(
    gateway: &Gateway,
    toolset: &Toolset,
    added_sources: &[AddedSource],
    embedder: &Embeddings,
) -> Vec<HostUse> {
    let mut all = reach::without_tools(gateway, embedder);
    for offered in &toolset.server_tools {
        let data = offered.tool.definition.data.as_deref();
        let data: Option<Value> = data.and_then(|it| serde_json::from_str(it).ok());
        let data = ToolData::Known(data.as_ref());
        all.extend(reach::of_source(&offered.source, &offered.name, data));
    }
    let with_tools = toolset.server_tools.iter().map(|it| it.source.identity());
    let with_tools = BTreeSet::from_iter(with_tools);
    for source in gateway.tools.sources() {
        if !with_tools.contains(&source.identity()) {
            let data = ToolData::Known(None);
            all.extend(reach::of_source(source, source.label(), data));
        }
    }
    let with_text = all.iter().filter(|it| !it.carries.is_empty());
    let uses = with_text.map(|it| {
        // What has no origin, such as a program outside the sandbox, can reach any host.
        let origin = it.address.split_once("://");
        (origin.map_or(ANY_ORIGIN, |(_, host)| host), &it.through)
    });
    let added = added_sources.iter().map(|it| (it.host.as_str(), &it.label));
    let mut users = BTreeMap::<String, BTreeSet<String>>::new();
    for (host, user) in uses.chain(added) {
        users
            .entry(host.to_owned())
            .or_default()
            .insert(user.clone());
    }
    let host_use = |(host, users): (String, BTreeSet<String>)| HostUse {
        host,
        used_by: Vec::from_iter(users),
    };
    users.into_iter().map(host_use).collect()
}
