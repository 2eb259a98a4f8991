//! What an organisation has, in the form of a file's entries. Nothing in them names an id.

use std::collections::{BTreeMap, HashMap};

use sandgate_control::config::{Config, IssuerSettings};
use sandgate_control::plugins::LoadedPlugin;
use sandgate_control::tenant::{Tenant, named_in_file};
use sandgate_gateway::config::Installed;
use sandgate_gateway::config::expand::http_tools::HttpTool;
use sandgate_gateway::config::expand::skills::Skill;
use sandgate_store::OPERATOR;
use sandgate_store::collections::Collection;
use serde::Deserialize;
use serde_json::{Map, Value, json};
use url::form_urlencoded;

use super::place::{Place, Section};
use crate::gateways::parameters;
use crate::plugins::change::owner;
use crate::table::{AdminCall, AdminError, Result};

pub struct Item {
    pub id: String,
    /// With its secrets. Null if what is stored is damaged.
    pub value: Value,
    /// Whether the server's own file defines it. `value` is then as written, with its `${NAME}`.
    pub in_file: bool,
    pub can_prune: bool,
    /// Whether another has the same name, as keys and collections can.
    is_ambiguous: bool,
}

impl Item {
    fn stored(id: &str, value: Value) -> Self {
        Self {
            id: id.to_owned(),
            value,
            in_file: false,
            can_prune: true,
            is_ambiguous: false,
        }
    }

    /// To guess would give one key another's limits, or delete the wrong documents.
    pub fn check_unambiguous(&self, place: &Place) -> Result<()> {
        if !self.is_ambiguous {
            return Ok(());
        }
        let message =
            format!("{place}: more than one has this name, which a file goes by; rename one");
        Err(AdminError::conflict("ambiguous_name", message))
    }
}

pub struct Items {
    pub all: BTreeMap<Place, Item>,
    skill_slugs: HashMap<String, String>,
    collection_names: HashMap<String, String>,
}

pub fn collections_of(call: &AdminCall) -> Vec<Collection> {
    let open = call.app.collections.list(&call.org);
    open.iter().map(|it| (*it.collection()).clone()).collect()
}

impl Items {
    pub fn of(call: &AdminCall, tenant: &Tenant, collections: &[Collection]) -> Self {
        let stored = &tenant.stored.catalogue;
        let slugs = (stored.skills.iter()).map(|it| (it.id.clone(), it.name.clone()));
        let names = (collections.iter()).map(|it| (it.id.clone(), it.name.clone()));
        let mut items = Self {
            all: BTreeMap::new(),
            skill_slugs: slugs.collect(),
            collection_names: names.collect(),
        };
        items.add_plugins(call, tenant);
        let needed = named_in_file(&tenant.operator, tenant.id());
        let tools = tenant.catalogue().tools.iter();
        for (id, tool) in tools.filter(|(id, tool)| **id == tool.plugin) {
            items.add(Section::Tool, id, id, &tool.config).can_prune = !needed.contains(id);
        }
        for tool in &stored.http_tools {
            let item = items.add(Section::HttpTool, &tool.id, &tool.id, &tool.body);
            item.can_prune = !needed.contains(&tool.id);
        }
        for skill in &stored.skills {
            items.add(Section::Skill, &skill.name, &skill.id, &skill.body);
        }
        for it in collections {
            let entry = json!({ "name": it.name, "context": it.context });
            items.add(Section::Collection, &it.name, &it.id, &entry);
        }
        for it in &tenant.stored.gateways {
            let entry = json!({ "name": it.name, "parameters": it.body });
            let entry = if it.body.is_null() { &it.body } else { &entry };
            items.add(Section::Gateway, &it.name, &it.id, entry);
        }
        items.add_keys(tenant);
        items.add_issuers(tenant);
        if let Some(file) = tenant.file() {
            items.add_written(file);
        }
        items
    }

    fn add(&mut self, section: Section, name: &str, id: &str, entry: &Value) -> &mut Item {
        let item = Item::stored(id, self.portable(section, entry));
        let slot = self.all.entry(Place::new(section, name));
        slot.and_modify(|it| it.is_ambiguous = true).or_insert(item)
    }

    /// Those that the call may change, and for the operator the built-in ones that have settings.
    fn add_plugins(&mut self, call: &AdminCall, tenant: &Tenant) {
        let (operator, catalogue) = (&tenant.operator, tenant.catalogue());
        let mut add = |id: &str, installed: Option<Installed>, loaded: Option<&LoadedPlugin>| {
            let entry = installed.map(|it| {
                let reference = loaded.and_then(|it| it.reference_of(it.record.state.active));
                let digest = loaded.map(|_| it.plugin.digest());
                json!({ "reference": reference, "digest": digest, "grants": it.grants, "limits": it.limits })
            });
            let item = self.add(Section::Plugin, id, id, &entry.unwrap_or_default());
            item.can_prune = loaded.is_some_and(LoadedPlugin::is_from_api);
        };
        let own = &tenant.stored.catalogue;
        for (id, loaded) in &own.plugins {
            add(id, loaded.for_owner(&own.settings), Some(loaded));
        }
        if !call.is_operator() || owner(call) != OPERATOR {
            return;
        }
        let (sources, file) = (&operator.sources, &operator.config);
        for (id, loaded) in &sources.stored {
            let has_source = loaded.is_from_api() || catalogue.plugins.contains_key(id);
            if has_source && !sources.fixed.contains_key(id) {
                add(id, loaded.for_everyone(file), Some(loaded));
            }
        }
        for id in (file.plugins.keys()).filter(|id| sources.fixed.contains_key(*id)) {
            add(id, catalogue.plugins.get(id).cloned(), None);
        }
    }

    /// A gateway that is gone gives a key nothing, and is left out.
    fn add_keys(&mut self, tenant: &Tenant) {
        for key in tenant.stored.keys.iter() {
            let Some(settings) = tenant.callers.get(&key.id).map(|it| &it.settings) else {
                continue;
            };
            let mut entry = json!(settings);
            entry["name"] = json!(key.name);
            if let Some(ids) = &settings.gateways {
                let gateways = ids.iter().filter_map(|id| tenant.organisation.find(id));
                entry["gateways"] = gateways.map(|it| it.name.as_str()).collect();
            }
            self.add(Section::Key, &key.name, &key.id, &entry);
        }
    }

    /// As with keys, a gateway that is gone is left out.
    fn add_issuers(&mut self, tenant: &Tenant) {
        for stored in &tenant.stored.issuers {
            let entry = IssuerSettings::deserialize(&stored.body).map(|mut settings| {
                if let Some(ids) = &mut settings.gateways {
                    ids.retain(|id| tenant.organisation.find(id).is_some());
                }
                json!(crate::issuers::by_name(tenant, &settings))
            });
            let entry = entry.unwrap_or_default();
            self.add(Section::Issuer, &stored.id, &stored.id, &entry);
        }
    }

    /// The server's file wins a clash of names, as it does when serving.
    fn add_written(&mut self, file: &Config) {
        let mut add = |section: Section, name: &str, written: &Value| {
            let place = Place::new(section, name);
            let item = Item {
                in_file: true,
                can_prune: false,
                is_ambiguous: section == Section::Key && self.all.contains_key(&place),
                ..Item::stored(name, self.portable(section, written))
            };
            self.all.insert(place, item);
        };
        let written = &file.written;
        for id in file.tools.keys() {
            add(Section::Tool, id, &written["tools"][id]);
        }
        for name in file.issuers.keys() {
            add(Section::Issuer, name, &written["issuers"][name]);
        }
        let mut add_list = |section: Section, names: Vec<Option<&String>>| {
            for (index, name) in names.into_iter().enumerate() {
                if let Some(name) = name {
                    add(section, name, &written[section.key()][index]);
                }
            }
        };
        let names = file.http_tools.iter().map(|it| Some(&it.name));
        add_list(Section::HttpTool, names.collect());
        let names = file.skills.iter().map(|it| Some(&it.slug));
        add_list(Section::Skill, names.collect());
        let names = file.collections.iter().map(|it| Some(&it.name));
        add_list(Section::Collection, names.collect());
        let names = file.gateways.iter().map(|it| Some(&it.name));
        add_list(Section::Gateway, names.collect());
        let names = file.keys.iter().map(|it| it.0.name.as_ref());
        add_list(Section::Key, names.collect());
    }

    /// The one spelling of an entry, so that two which mean the same are equal.
    pub fn portable(&self, section: Section, entry: &Value) -> Value {
        let Some(fields) = entry.as_object() else {
            return entry.clone();
        };
        let as_given = |_: serde_json::Error| entry.clone();
        match section {
            Section::Tool => entry.clone(),
            Section::HttpTool => HttpTool::deserialize(entry).map_or_else(as_given, |it| json!(it)),
            Section::Skill => Skill::deserialize(entry).map_or_else(as_given, |it| json!(it)),
            Section::Gateway => {
                let parameters = self.portable_parameters(&entry["parameters"]);
                json!({ "name": entry["name"], "parameters": parameters })
            }
            Section::Collection => {
                let name = fields.get("name").or(fields.get("collectionName"));
                without_blanks(json!({ "name": name, "context": entry["context"] }))
            }
            Section::Issuer => {
                IssuerSettings::deserialize(entry).map_or_else(as_given, |mut it| {
                    it.gateways.iter_mut().for_each(|names| names.sort());
                    json!(it)
                })
            }
            Section::Plugin => without_blanks(entry.clone()),
            Section::Key => {
                let mut key = Map::from_iter([("name".to_owned(), entry["name"].clone())]);
                key.extend(fields.clone());
                key.shift_remove("key");
                if let Some(Value::Array(names)) = key.get_mut("gateways") {
                    names.sort_by(|a, b| a.as_str().cmp(&b.as_str()));
                    names.dedup();
                }
                without_blanks(key.into())
            }
        }
    }

    /// Only the parameters are sorted. Deeper down, order can matter to a model or an API.
    fn portable_parameters(&self, given: &Value) -> Map<String, Value> {
        let mut fields = parameters::normalised(given);
        fields.retain(|_, value| !value.is_null());
        fields.sort_keys();
        for (list, names) in [
            ("skills", &self.skill_slugs),
            ("knowledgeCollections", &self.collection_names),
        ] {
            for named in list_mut(&mut fields, list) {
                let id = named.as_str().unwrap_or_default().to_ascii_lowercase();
                if let Some(name) = names.get(&id) {
                    *named = json!(name);
                }
            }
        }
        for function in list_mut(&mut fields, "protocolFunctions") {
            if let Some(Value::String(url)) = function.get_mut("callbackUrl") {
                *url = self.search_by_name(url);
            }
        }
        fields
    }

    /// A function that searches has its collections in its URL.
    fn search_by_name(&self, url: &str) -> String {
        const PARAMETER: &str = "collection-id=";
        let is_search = |start: &str| start.trim().to_ascii_lowercase().starts_with("aivax://");
        let Some((start, query)) = url.split_once('?').filter(|it| is_search(it.0)) else {
            return url.to_owned();
        };
        let by_name = |part: &str| {
            let id = part.strip_prefix(PARAMETER)?.to_ascii_lowercase();
            let name = form_urlencoded::byte_serialize(self.collection_names.get(&id)?.as_bytes());
            Some(format!("{PARAMETER}{}", name.collect::<String>()))
        };
        let parts = query.split('&');
        let parts = parts.map(|part| by_name(part).unwrap_or_else(|| part.to_owned()));
        format!("{start}?{}", parts.collect::<Vec<_>>().join("&"))
    }
}

fn list_mut<'a>(fields: &'a mut Map<String, Value>, name: &str) -> &'a mut [Value] {
    match fields.get_mut(name) {
        Some(Value::Array(items)) => items,
        _ => &mut [],
    }
}

/// An empty `grants` stays, as it takes away what a built-in plugin has by default.
fn without_blanks(mut entry: Value) -> Value {
    let is_blank = |value: &Value| {
        value.is_null() || value == "" || value.as_object().is_some_and(Map::is_empty)
    };
    if let Some(fields) = entry.as_object_mut() {
        fields.retain(|name, value| name == "grants" || !is_blank(value));
    }
    entry
}
