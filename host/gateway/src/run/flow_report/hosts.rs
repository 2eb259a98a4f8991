//! The hosts that a conversation can reach. A plugin counts with all that it is granted.

use std::collections::{BTreeMap, BTreeSet};

use sandgate_sandbox::{Binding, Capabilities};
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::Value;

use crate::config::Gateway;
use crate::embeddings::Embeddings;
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
    let mut users = BTreeMap::<String, BTreeSet<String>>::new();
    let mut add = |hosts: Vec<String>, user: &str| {
        for host in hosts {
            users.entry(host).or_default().insert(user.to_owned());
        }
    };
    let sources = gateway.tools.sources();
    for offered in &toolset.server_tools {
        let data = offered.tool.definition.data.as_deref();
        let data: Option<Value> = data.and_then(|it| serde_json::from_str(it).ok());
        add(offered.source.binding().hosts(data.as_ref()), &offered.name);
    }
    for source in sources {
        if !toolset.server_tools.iter().any(|it| it.is_from(source)) {
            add(source.binding().hosts(None), source.label());
        }
    }
    for added in added_sources {
        add(vec![added.host.clone()], &added.label);
    }
    let plugins = || gateway.stages.iter().chain(&gateway.workers);
    for plugin in plugins() {
        add(plugin.binding.hosts(None), &plugin.name);
    }
    if let Some(webhook) = &gateway.flow.webhook {
        add(webhook.binding.hosts(None), "webhook");
    }

    let any_may = |capability: fn(&Capabilities) -> bool| {
        plugins().any(|it| may(&it.binding, capability))
            || sources.iter().any(|it| may(it.binding(), capability))
    };
    let listed = &gateway.catalogue.models;
    for model in gateway.models.reachable(listed, any_may(|it| it.models)) {
        add(vec![model.host()], &model.name);
    }
    if let Embeddings::Upstream(model) = embedder
        && any_may(|it| it.collections)
    {
        add(vec![model.host()], &model.name);
    }
    let host_use = |(host, users): (String, BTreeSet<String>)| HostUse {
        host,
        used_by: Vec::from_iter(users),
    };
    users.into_iter().map(host_use).collect()
}

fn may(binding: &Binding, capability: fn(&Capabilities) -> bool) -> bool {
    capability(&binding.plugin().manifest().capabilities) && capability(binding.grants())
}
