//! JSON Schemas in the plain form that small models and strict providers handle best.

use schemars::generate::SchemaSettings;
use schemars::transform::transform_subschemas;
use schemars::{JsonSchema, Schema};
use serde_json::{Map, Value};

/// The schema that [`macro@crate::tool`] would give a type: subschemas inlined, no titles, and
/// optional fields left out of `required` instead of allowing `null`.
pub fn schema_of<T: JsonSchema>() -> Value {
    let settings = SchemaSettings::draft2020_12().with(|settings| {
        settings.inline_subschemas = true;
        settings.meta_schema = None;
    });
    let mut schema = settings.into_generator().into_root_schema_for::<T>();
    simplify(&mut schema);
    if schema.get("type").is_some_and(|kind| kind == "object") {
        schema
            .ensure_object()
            .entry("properties")
            .or_insert_with(|| Map::new().into());
    }
    schema.to_value()
}

fn simplify(schema: &mut Schema) {
    transform_subschemas(&mut simplify, schema);
    let Some(schema) = schema.as_object_mut() else {
        return;
    };
    schema.shift_remove("title");
    // Rust's number types, such as `uint32`, are not JSON Schema formats.
    if has_type(schema, "integer") || has_type(schema, "number") {
        schema.shift_remove("format");
    }
    if let Some(Value::String(description)) = schema.get_mut("description") {
        *description = unwrap_lines(description);
    }
    merge_constants(schema);

    let required = schema
        .get("required")
        .and_then(Value::as_array)
        .cloned()
        .unwrap_or_default();
    let properties = schema.get_mut("properties").and_then(Value::as_object_mut);
    for (name, property) in properties.into_iter().flatten() {
        if let Value::Object(property) = property
            && !required.iter().any(|required| required == name)
        {
            drop_null(property);
        }
    }
}

fn has_type(schema: &Map<String, Value>, name: &str) -> bool {
    match schema.get("type") {
        Some(Value::Array(types)) => types.iter().any(|kind| kind == name),
        Some(kind) => kind == name,
        None => false,
    }
}

fn drop_null(schema: &mut Map<String, Value>) {
    if schema.get("default").is_some_and(Value::is_null) {
        schema.shift_remove("default");
    }
    if let Some(Value::Array(values)) = schema.get_mut("enum") {
        values.retain(|value| !value.is_null());
    }
    if let Some(Value::Array(types)) = schema.get_mut("type") {
        types.retain(|kind| kind != "null");
        if let [only] = types.as_mut_slice() {
            let only = only.take();
            schema.insert("type".into(), only);
        }
    }
    if let Some(Value::Array(choices)) = schema.get_mut("anyOf") {
        choices.retain(|choice| choice["type"] != "null");
        if let [Value::Object(only)] = choices.as_mut_slice() {
            let only = std::mem::take(only);
            schema.shift_remove("anyOf");
            for (key, value) in only {
                match (key.as_str(), schema.get("description"), value.as_str()) {
                    ("description", Some(_), Some(inner)) => {
                        inner
                            .lines()
                            .filter(|line| line.starts_with("- "))
                            .for_each(|line| add_line(schema, line));
                    }
                    _ => drop(schema.entry(key).or_insert(value)),
                }
            }
        }
    }
}

/// An enum with documented variants comes as a `oneOf` of constants. Makes it one `enum`, and
/// lists the variants' documentation in the description.
fn merge_constants(schema: &mut Map<String, Value>) {
    let Some(Value::Array(choices)) = schema.get("oneOf") else {
        return;
    };
    let (mut values, mut notes) = (Vec::new(), Vec::new());
    for choice in choices {
        match (&choice["const"], &choice["enum"]) {
            (Value::String(name), _) => {
                values.push(Value::from(name.as_str()));
                notes.extend(
                    choice["description"]
                        .as_str()
                        .map(|note| format!("- {name}: {note}")),
                );
            }
            (_, Value::Array(names)) if names.iter().all(Value::is_string) => {
                values.extend_from_slice(names)
            }
            _ => return,
        }
    }
    schema.shift_remove("oneOf");
    schema.insert("type".into(), "string".into());
    schema.insert("enum".into(), values.into());
    for note in notes {
        add_line(schema, &note);
    }
}

fn add_line(schema: &mut Map<String, Value>, line: &str) {
    if let Some(Value::String(description)) = schema.get_mut("description") {
        description.push('\n');
        description.push_str(line);
    } else {
        schema.insert("description".into(), line.into());
    }
}

/// Joins the lines of each paragraph of a doc comment. List items and fenced code keep theirs.
pub fn unwrap_lines(comment: &str) -> String {
    let mut text = String::new();
    let (mut in_code, mut in_paragraph) = (false, false);
    for line in comment.trim().lines() {
        let trimmed = line.trim();
        let is_fence = trimmed.starts_with("```");
        let is_prose = !in_code && !is_fence && !trimmed.is_empty();
        let marker = trimmed.trim_start_matches(|c: char| c.is_ascii_digit());
        let starts_item = ["- ", "* ", ". ", "|", "#"]
            .iter()
            .any(|start| marker.starts_with(start));
        if !text.is_empty() {
            text.push(if in_paragraph && is_prose && !starts_item {
                ' '
            } else {
                '\n'
            });
        }
        text.push_str(if in_code {
            line.strip_prefix(' ').unwrap_or(line)
        } else {
            trimmed
        });
        in_code ^= is_fence;
        in_paragraph = is_prose;
    }
    text
}
