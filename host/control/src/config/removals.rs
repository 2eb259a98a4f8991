//! Lists the settings that a reload removes. It gives names only, as values may be secrets.

use std::collections::{HashMap, HashSet};

use serde_json::Value;

use super::Config;

/// Down to a gateway's parameters, and a plugin's grants.
const DEPTH: usize = 4;

pub fn removals(old: &Config, new: &Config) -> Vec<String> {
    let kept: HashSet<_> = new.keys.iter().map(|key| key.0.id()).collect();
    let keys = old.keys.iter().map(|key| key.0.id());
    let keys = keys.filter(|id| !kept.contains(id));
    let mut removed: Vec<_> = keys.map(|id| format!("keys.{id}")).collect();
    compare(&old.written, &new.written, "", DEPTH, &mut removed);
    removed
}

fn compare(old: &Value, new: &Value, outer: &str, depth: usize, removed: &mut Vec<String>) {
    let kept: HashMap<_, _> = entries(new).collect();
    for (name, value) in entries(old).filter(|_| depth > 0) {
        let place = format!("{outer}{}", name.escape_debug());
        let is_section = outer.is_empty() && (value.is_object() || value.is_array());
        match kept
            .get(name)
            .copied()
            .or(is_section.then_some(&Value::Null))
        {
            Some(now) => compare(value, now, &format!("{place}."), depth - 1, removed),
            None => removed.push(place),
        }
    }
}

/// A table's fields, or the items of a list that have a `name`.
fn entries(value: &Value) -> impl Iterator<Item = (&str, &Value)> {
    let fields = value.as_object().into_iter().flatten();
    let items = value.as_array().into_iter().flatten();
    (fields.map(|(name, field)| (name.as_str(), field)))
        .chain(items.filter_map(|item| Some((item["name"].as_str()?, item))))
}
