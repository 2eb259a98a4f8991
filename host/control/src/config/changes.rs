//! Lists the settings that a reload changes. It gives names only, as any value may be a secret.

use std::collections::{HashMap, HashSet};

use serde::Serialize;
use serde_json::Value;

use super::Config;

/// Down to a gateway's parameters, and a plugin's grants.
const DEPTH: usize = 4;

/// Each is a place such as `gateways.support.parameters.maxSteps`.
#[derive(Default, Serialize)]
pub struct Changes {
    pub added: Vec<String>,
    pub changed: Vec<String>,
    pub removed: Vec<String>,
}

impl Changes {
    pub fn between(old: &Config, new: &Config) -> Self {
        let mut changes = Self::default();
        changes.compare_keys(old, new);
        let mut sections = HashSet::from(["keys"]);
        for (name, _) in entries(&old.written).chain(entries(&new.written)) {
            if !sections.insert(name) {
                continue;
            }
            let (before, after) = (old.written.get(name), new.written.get(name));
            // A section that comes or goes is told by what is in it.
            let is_section = before.or(after).is_some_and(has_entries);
            let empty = is_section.then_some(&Value::Null);
            changes.compare(before.or(empty), after.or(empty), name.to_owned(), 1);
        }
        changes
    }

    pub fn is_empty(&self) -> bool {
        self.added.is_empty() && self.changed.is_empty() && self.removed.is_empty()
    }

    /// A key is known by its id, as it need not have a name.
    fn compare_keys(&mut self, old: &Config, new: &Config) {
        let [before, after] = [old, new].map(|file| {
            let keys = file.keys_as_written();
            Vec::from_iter(keys.filter_map(|(key, entry)| Some((key.id()?, entry))))
        });
        let mut unseen: HashMap<_, _> = after.iter().map(|(id, entry)| (id, *entry)).collect();
        for (id, entry) in &before {
            match unseen.remove(id) {
                None => self.removed.push(format!("keys.{id}")),
                Some(now) if now != *entry => self.changed.push(format!("keys.{id}")),
                Some(_) => {}
            }
        }
        let added = after.iter().filter(|(id, _)| unseen.contains_key(id));
        self.added.extend(added.map(|(id, _)| format!("keys.{id}")));
    }

    fn compare(&mut self, old: Option<&Value>, new: Option<&Value>, place: String, depth: usize) {
        let (old, new) = match (old, new) {
            _ if old == new => return,
            (None, _) => return self.added.push(place),
            (_, None) => return self.removed.push(place),
            (Some(old), Some(new)) => (old, new),
        };
        let is_container = |value: &Value| value.is_null() || has_entries(value);
        if depth == DEPTH || !is_container(old) || !is_container(new) {
            return self.changed.push(place);
        }
        let (before, after): (HashMap<_, _>, HashMap<_, _>) =
            (entries(old).collect(), entries(new).collect());
        let added = entries(new).filter(|(name, _)| !before.contains_key(name));
        for (name, _) in entries(old).chain(added) {
            let place = format!("{place}.{}", name.escape_debug());
            let (old, new) = (before.get(name).copied(), after.get(name).copied());
            self.compare(old, new, place, depth + 1);
        }
    }
}

fn name_of(item: &Value) -> Option<&str> {
    let mut names = ["name", "slug", "collectionName"].into_iter();
    names.find_map(|field| item[field].as_str())
}

fn has_entries(value: &Value) -> bool {
    let are_named = |items: &Vec<Value>| items.iter().all(|item| name_of(item).is_some());
    value.is_object() || value.as_array().is_some_and(are_named)
}

/// A table's fields, or the items of a list that have a name.
fn entries(value: &Value) -> impl Iterator<Item = (&str, &Value)> {
    let fields = value.as_object().into_iter().flatten();
    let items = value.as_array().into_iter().flatten();
    (fields.map(|(name, field)| (name.as_str(), field)))
        .chain(items.filter_map(|item| Some((name_of(item)?, item))))
}
