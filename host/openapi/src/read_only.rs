//! Takes the properties that the server sets out of a converted schema. One branch of a
//! combinator may mark a property that another describes or requires.

use std::collections::HashSet;

use serde_json::Value;

use crate::document::{fields, items};

type Names = HashSet<String>;

pub fn remove(schema: &mut Value) {
    remove_in_choice(schema, &mut Vec::new());
}

/// `hidden` has the read-only names of the schemas that this one is a choice of.
fn remove_in_choice(schema: &mut Value, hidden: &mut Vec<Names>) {
    let (mut always, mut sometimes) = (Names::new(), Names::new());
    collect(schema, &["allOf"], &mut always);
    collect(schema, &["allOf", "anyOf"], &mut sometimes);
    hidden.push(always);
    remove_names(schema, hidden, &sometimes);
    hidden.pop();
}

fn remove_names(schema: &mut Value, hidden: &mut Vec<Names>, optional: &Names) {
    let Value::Object(keywords) = schema else {
        return;
    };
    let is_hidden = |name: &str, hidden: &[Names]| hidden.iter().any(|it| it.contains(name));
    keywords.retain(|keyword, value| {
        match (keyword.as_str(), value) {
            ("readOnly", _) => return false,
            ("required", Value::Array(names)) => {
                names.retain(|name| {
                    let name = name.as_str().unwrap_or_default();
                    !optional.contains(name) && !is_hidden(name, hidden.as_slice())
                });
                return !names.is_empty();
            }
            ("properties", Value::Object(properties)) => {
                properties.retain(|name, _| !is_hidden(name.as_str(), hidden.as_slice()));
                properties.values_mut().for_each(remove);
                return !properties.is_empty();
            }
            ("allOf", Value::Array(branches)) => {
                for branch in branches {
                    remove_names(branch, hidden, optional);
                }
            }
            ("anyOf", Value::Array(branches)) => {
                for branch in branches {
                    remove_in_choice(branch, hidden);
                }
            }
            ("prefixItems", Value::Array(list)) => list.iter_mut().for_each(remove),
            ("items" | "additionalProperties", inner) => remove(inner),
            _ => {}
        }
        true
    });
}

fn collect(schema: &Value, combinators: &[&str], names: &mut Names) {
    let marked = fields(&schema["properties"]).filter(|(_, property)| is_marked(property));
    names.extend(marked.map(|(name, _)| name.clone()));
    for branch in combinators.iter().flat_map(|it| items(&schema[*it])) {
        collect(branch, combinators, names);
    }
}

fn is_marked(property: &Value) -> bool {
    property["readOnly"] == true || items(&property["allOf"]).iter().any(is_marked)
}
