//! Compiles a tool's schema, and repairs it where providers would refuse it.
//! Arguments are checked against the original, so a repair may be looser.

use jsonschema::Validator;
use serde_json::{Map, Value, json};

use super::dialect;

const COMBINATORS: [&str; 3] = ["allOf", "anyOf", "oneOf"];
/// OpenAI and Anthropic refuse these, and the combinators, at the top.
const REFUSED_AT_TOP: [&str; 7] = ["$schema", "$id", "$ref", "enum", "const", "not", "if"];
const SCHEMA_MAPS: [&str; 4] = ["properties", "$defs", "definitions", "patternProperties"];
const SCHEMA_LISTS: [&str; 5] = ["allOf", "anyOf", "oneOf", "prefixItems", "items"];

pub fn compile(schema: &Value) -> Result<Validator, String> {
    jsonschema::options()
        .should_validate_formats(true)
        .build(schema)
        .map_err(|error| format!("bad schema: {error}"))
}

pub fn repair(original: &Value) -> Value {
    let mut top = original.as_object().cloned().unwrap_or_default();
    if let Some(target) = referenced(original, original) {
        for (name, value) in target {
            top.entry(name).or_insert_with(|| value.clone());
        }
    }
    for combinator in COMBINATORS {
        let Some(Value::Array(branches)) = top.shift_remove(combinator) else {
            continue;
        };
        for branch in &branches {
            if let Some(branch) = referenced(original, branch).or(branch.as_object()) {
                absorb(&mut top, branch, combinator == "allOf");
            }
        }
    }
    top.retain(|name, _| !REFUSED_AT_TOP.contains(&name.as_str()));
    top.insert("type".to_owned(), json!("object"));
    if !top.get("properties").is_some_and(Value::is_object) {
        top.insert("properties".to_owned(), json!({}));
    }
    let mut repaired = Value::Object(top);
    repair_nested(&mut repaired);
    repaired
}

/// What `schema` refers to within `root`.
fn referenced<'a>(root: &'a Value, schema: &Value) -> Option<&'a Map<String, Value>> {
    root.pointer(schema.get("$ref")?.as_str()?.strip_prefix('#')?)?
        .as_object()
}

/// Moves a branch's properties to the top, and its `required` too if the branch always applies.
fn absorb(top: &mut Map<String, Value>, branch: &Map<String, Value>, always: bool) {
    if let Some(Value::Object(theirs)) = branch.get("properties")
        && let Value::Object(ours) = top.entry("properties").or_insert_with(|| json!({}))
    {
        for (name, property) in theirs {
            match ours.get_mut(name) {
                None => drop(ours.insert(name.clone(), property.clone())),
                Some(earlier) if always || earlier == property => {}
                Some(earlier) => match earlier.get_mut("anyOf") {
                    Some(Value::Array(choices)) => choices.push(property.clone()),
                    _ => *earlier = json!({"anyOf": [earlier, property]}),
                },
            }
        }
    }
    if always
        && let Some(Value::Array(theirs)) = branch.get("required")
        && let Value::Array(ours) = top.entry("required").or_insert_with(|| json!([]))
    {
        let new: Vec<Value> = theirs
            .iter()
            .filter(|name| !ours.contains(name))
            .cloned()
            .collect();
        ours.extend(new);
    }
}

fn repair_nested(schema: &mut Value) {
    if schema.is_boolean() {
        *schema = json!({});
    }
    let Value::Object(fields) = schema else {
        return;
    };
    fields.retain(|name, value| match name.as_str() {
        "required" => value.is_array(),
        "default" | "const" => true,
        _ => !value.is_null(),
    });
    dialect::modernise(fields);
    let allows = |kind: &str| {
        fields.get("type").is_some_and(|named| {
            named == kind
                || named
                    .as_array()
                    .is_some_and(|all| all.iter().any(|one| one == kind))
        })
    };
    if allows("array") {
        fields.entry("items").or_insert_with(|| json!({}));
    }
    for (name, value) in fields {
        match (name.as_str(), value) {
            (name, Value::Object(map)) if SCHEMA_MAPS.contains(&name) => {
                map.values_mut().for_each(repair_nested)
            }
            (name, Value::Array(list)) if SCHEMA_LISTS.contains(&name) => {
                list.iter_mut().for_each(repair_nested)
            }
            ("items", inner) | ("additionalProperties", inner @ Value::Object(_)) => {
                repair_nested(inner)
            }
            _ => {}
        }
    }
}
