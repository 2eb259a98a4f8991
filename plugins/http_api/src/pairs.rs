//! The encoded `name=value` pairs of a query or a form.

use std::collections::BTreeMap;

use sandgate_sdk::Value;
use sandgate_sdk::http::escape;
use sandgate_sdk::serde_json::Map;

use crate::style::{Style, joined};
use crate::template::{Scope, only_placeholder};

/// Filters by the name of a field.
pub type Filters = BTreeMap<String, String>;

/// Fills a table of templates.
pub fn fill(templates: &Map<String, Value>, filters: &Filters, scope: &Scope) -> Vec<String> {
    let mut pairs = Vec::new();
    for (name, template) in templates {
        let filtered = (template.as_str().and_then(only_placeholder))
            .and_then(|placeholder| placeholder.split_once('|'))
            .filter(|(_, filter)| !scope.labels.contains_key(*filter));
        pairs.extend(match filtered {
            Some((path, filter)) => scope
                .get(path)
                .map(|value| write(name, &value, filter))
                .unwrap_or_default(),
            None => field(name, &scope.value(template).unwrap_or_default(), filters),
        });
    }
    pairs
}

/// Nothing, if the form is one placeholder that has no value.
pub fn form(template: &Value, filters: &Filters, scope: &Scope) -> Option<String> {
    let pairs = match template {
        Value::Object(templates) => fill(templates, filters, scope),
        whole => {
            let given = scope.value(whole)?;
            let fields = given.as_object().into_iter().flatten();
            (fields.flat_map(|(name, value)| field(name, value, filters))).collect()
        }
    };
    Some(pairs.join("&"))
}

fn field(name: &str, value: &Value, filters: &Filters) -> Vec<String> {
    write(name, value, filters.get(name).map_or("", String::as_str))
}

fn write(name: &str, value: &Value, filter: &str) -> Vec<String> {
    match (filter, value) {
        ("json", _) => vec![pair(name, &value.to_string())],
        (_, Value::Null) => Vec::new(),
        ("deep", _) => nested(name, value, "[]"),
        ("repeat", Value::Array(items)) => (items.iter().filter(|it| !it.is_null()))
            .map(|item| pair(name, &joined(item, ",")))
            .collect(),
        ("repeat", _) => vec![pair(name, &joined(value, ","))],
        ("explode", Value::Object(fields)) => (fields.iter())
            .flat_map(|(field, value)| nested(field, value, ""))
            .collect(),
        ("explode", _) => nested(name, value, ""),
        _ => match Style::named(filter) {
            Some(style) => {
                let text = style.write(name, value, &escape);
                vec![format!("{}={text}", escape(name))]
            }
            None => nested(name, value, ""),
        },
    }
}

/// A list repeats its name with `suffix`, and what is nested gets a name such as `card[number]`.
fn nested(name: &str, value: &Value, suffix: &str) -> Vec<String> {
    match value {
        Value::Null => Vec::new(),
        Value::Array(items) => {
            let stem = name.strip_suffix(suffix).unwrap_or(name);
            (items.iter().enumerate())
                .flat_map(|(index, item)| match item.is_object() || item.is_array() {
                    true => nested(&format!("{stem}[{index}]"), item, suffix),
                    false => nested(&format!("{stem}{suffix}"), item, suffix),
                })
                .collect()
        }
        Value::Object(fields) => (fields.iter())
            .flat_map(|(field, value)| nested(&format!("{name}[{field}]"), value, suffix))
            .collect(),
        plain => vec![pair(name, &joined(plain, ""))],
    }
}

fn pair(name: &str, text: &str) -> String {
    format!("{}={}", escape(name), escape(text))
}
