//! Tools and their results in MCP's shapes. A client drops a whole listing over one bad field.

use base64::prelude::{BASE64_STANDARD, Engine};
use bytes::Bytes;
use sandgate_chat::json::{self, Object};
use sandgate_chat::{Media, Part, ToolResult};
use sandgate_gateway::tools::{ListedTool, OfferedTool};
use serde_json::{Map, Value, json};

const HEADER_MARK: &str = "x-mcp-header";

pub fn definition(offered: &OfferedTool) -> Bytes {
    let definition = &offered.tool.definition;
    let mut tool = json!({"name": offered.name, "description": definition.description});
    tool["inputSchema"] = input_schema(&offered.tool);
    let given = definition.annotations.as_deref().unwrap_or("{}");
    let mut annotations: Map<String, Value> = json::read(given.as_bytes()).unwrap_or_default();
    annotations.retain(|name, value| match name.as_str() {
        "title" => value.is_string(),
        name => !name.ends_with("Hint") || value.is_boolean() && !offered.label.drops_hints,
    });
    if let Some(title) = annotations.get("title") {
        tool["title"] = title.clone();
    }
    if !annotations.is_empty() {
        tool["annotations"] = annotations.into();
    }
    json::encode(&tool)
}

/// The tool's own schema, or the one repaired for models where MCP would refuse that.
fn input_schema(tool: &ListedTool) -> Value {
    let own = serde_json::from_str(&tool.definition.input_schema).ok();
    let mut schema = (own.filter(is_acceptable))
        .unwrap_or_else(|| serde_json::from_slice(&tool.offered_schema).unwrap_or_default());
    drop_header_marks(&mut schema);
    schema
}

fn is_acceptable(schema: &Value) -> bool {
    let are_schemas = |properties: &Value| {
        (properties.as_object()).is_some_and(|all| all.values().all(Value::is_object))
    };
    let are_names =
        |names: &Value| (names.as_array()).is_some_and(|all| all.iter().all(Value::is_string));
    schema["type"] == "object"
        && schema.get("properties").is_none_or(are_schemas)
        && schema.get("required").is_none_or(are_names)
}

/// They ask for headers that route a call at the tool's own server, and Sandgate adds those.
fn drop_header_marks(schema: &mut Value) {
    let properties = schema.get_mut("properties").and_then(Value::as_object_mut);
    for property in properties.into_iter().flat_map(Map::values_mut) {
        if let Some(fields) = property.as_object_mut() {
            fields.shift_remove(HEADER_MARK);
        }
        drop_header_marks(property);
    }
}

pub fn result(outcome: ToolResult) -> Object {
    let mut result = Object::default();
    result.set("isError", &outcome.is_err());
    result.set("content", &content(outcome));
    result
}

fn content(result: ToolResult) -> Vec<Value> {
    let parts = result.unwrap_or_else(|error| vec![Part::Text(error)]);
    let block = |(index, part)| match part {
        Part::Text(text) => json!({"type": "text", "text": text}),
        Part::Image(media) | Part::Audio(media) => media_block(index, &media),
    };
    parts.into_iter().enumerate().map(block).collect()
}

/// A client hands an `image` block to its model as an image, so any other file is a resource.
fn media_block(index: usize, Media { media_type, data }: &Media) -> Value {
    let data = BASE64_STANDARD.encode(data);
    match media_type.to_ascii_lowercase().split_once('/') {
        Some((kind @ ("image" | "audio"), _)) => {
            json!({"type": kind, "mimeType": media_type, "data": data})
        }
        _ => {
            let uri = format!("sandgate://result/{index}");
            let resource = json!({"uri": uri, "mimeType": media_type, "blob": data});
            json!({"type": "resource", "resource": resource})
        }
    }
}
