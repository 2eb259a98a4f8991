//! Adds what an organisation has stored to what the operator provides.

use std::collections::BTreeSet;
use std::sync::Arc;

use sandgate_egress::{HookKey, IpNet};
use sandgate_gateway::config::expand::skills::{Skill, Skills};
use sandgate_gateway::config::{Catalogue, Source, ToolSetting, expand};
use sandgate_store::RecordingKey;
use serde::Deserialize;
use serde_json::json;

use crate::config::Cidr;
use crate::operator::Operator;
use crate::plugins::LoadedPlugin;
use crate::stored::StoredOrg;

pub fn build(operator: &Operator, stored: &StoredOrg) -> Catalogue {
    let mut catalogue = operator.catalogue(&stored.org.id);
    let settings = &stored.catalogue.settings;
    narrow(&mut catalogue.allow_private, &settings.allow_private);
    narrow(
        &mut catalogue.fetch_allow_private,
        &settings.fetch_allow_private,
    );
    if catalogue.hook_key.is_none() {
        let key = stored.catalogue.hook_key.as_deref();
        catalogue.hook_key = key.and_then(|key| HookKey::new(key).ok());
    }
    for (id, loaded) in &stored.catalogue.plugins {
        // Its settings and secrets are for its own plugin, whoever else has taken the id since.
        let own = loaded
            .for_owner(settings)
            .filter(|_| settings.allow_plugins);
        let trust = &operator.config;
        let own = own.filter(|own| trust.check_publisher(None, own.plugin.publisher()).is_ok());
        catalogue.plugins.claim(id.clone(), own);
    }
    for (owner, id) in &stored.catalogue.consents {
        let agreed = stored_plugin(operator, stored, id).filter(|it| it.record.owner == *owner);
        let most = agreed.map_or(0, |loaded| loaded.record.state.record);
        if let Some(writer) = operator.recorded_calls.as_ref().filter(|_| most > 0) {
            let key = RecordingKey {
                owner: owner.clone(),
                plugin: id.clone(),
                org: stored.org.id.clone(),
            };
            catalogue
                .recorded
                .insert(id.clone(), writer.sink(key, most));
        }
    }
    let file = operator.file_for(&stored.org.id);
    let in_file = file.into_iter().flat_map(|file| &file.skills);
    let in_file = in_file.map(|skill| (skill.slug.clone(), skill.clone()));
    let skills = stored.catalogue.skills.iter();
    let skills = skills.filter_map(|it| Some((it.id.clone(), Skill::deserialize(&it.body).ok()?)));
    catalogue.skills = Skills::new(in_file.chain(skills));
    for document in &stored.catalogue.http_tools {
        let setting = || expand::http_tools::setting(document.body.clone(), Source::Api);
        catalogue
            .tools
            .entry(document.id.clone())
            .or_insert_with(setting);
    }
    for document in &stored.catalogue.tools {
        let id = &document.id;
        if let Some(tool) = stored.tool(id).filter(|tool| tool.enabled) {
            catalogue.tools.entry(id.clone()).or_insert(ToolSetting {
                plugin: id.clone(),
                config: tool.config.into(),
                source: Source::Api,
            });
        }
    }
    for id in named_in_file(operator, &stored.org.id) {
        // One that needs settings is left out, so that its gateway says so.
        if catalogue.enabled_tool(&id, Source::File).is_ok() {
            catalogue.tools.entry(id.clone()).or_insert(ToolSetting {
                plugin: id,
                config: json!({}),
                source: Source::File,
            });
        }
    }
    catalogue
}

/// The plugin that an id means to an organisation, unless it is built in.
pub fn stored_plugin<'a>(
    operator: &'a Operator,
    stored: &'a StoredOrg,
    id: &str,
) -> Option<&'a LoadedPlugin> {
    let sources = &operator.sources;
    let shared = (sources.stored.get(id)).filter(|_| !sources.fixed.contains_key(id));
    stored.catalogue.plugins.get(id).or(shared)
}

/// The tools that the file enables by naming them in a gateway.
pub fn named_in_file(operator: &Operator, org: &str) -> BTreeSet<String> {
    let file = operator.file_for(org);
    let gateways = file.iter().flat_map(|file| &file.gateways);
    let named = gateways.flat_map(|gateway| expand::catalogue_tools(&gateway.parameters));
    named.map(|(_, tool)| tool.id.clone()).collect()
}

/// Leaves the addresses that both lists cover. Two ranges are either nested or apart.
fn narrow(open: &mut Arc<[IpNet]>, within: &Option<Vec<Cidr>>) {
    let Some(within) = within else { return };
    let common = |a: IpNet, b: IpNet| a.contains(&b).then_some(b).or(b.contains(&a).then_some(a));
    *open = open
        .iter()
        .flat_map(|a| within.iter().filter_map(move |b| common(*a, b.0)))
        .collect();
}
