//! The parts of a tool that are pinned: its description, schema and annotations.

use sandgate_chat::json;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use sha2::{Digest, Sha256};

use crate::tools::ListedTool;

/// JSON that nests deeper is shown as text, as a client could not parse the reply around it.
const MAX_SHOWN_DEPTH: usize = 100;

/// As it is stored.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Version {
    description: String,
    input_schema: String,
    annotations: Option<String>,
}

/// What a server says of a tool.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "ToolVersion")]
pub(super) struct ShownVersion {
    description: String,
    input_schema: Value,
    /// Null if it has none.
    annotations: Value,
}

impl Version {
    pub fn of(tool: &ListedTool) -> Self {
        Self {
            description: tool.definition.description.clone(),
            input_schema: tool.definition.input_schema.clone(),
            annotations: tool.definition.annotations.clone(),
        }
    }

    pub fn bytes(&self) -> usize {
        let annotations = self.annotations.as_ref().map_or(0, String::len);
        self.description.len() + self.input_schema.len() + annotations
    }

    pub fn shown(&self) -> ShownVersion {
        let shown = |text: &str| match parse(text) {
            value if depth(&value) <= MAX_SHOWN_DEPTH => value,
            _ => Value::from(text),
        };
        ShownVersion {
            description: self.description.clone(),
            input_schema: shown(&self.input_schema),
            annotations: self.annotations.as_deref().map_or(Value::Null, shown),
        }
    }
}

impl ListedTool {
    /// It is stored, so it must never change. The order of an object's keys does not count, as some
    /// servers shuffle them.
    pub(in crate::tools) fn digest(&self) -> &str {
        self.digest.get_or_init(|| {
            let sorted = |text: &str| {
                let mut value = parse(text);
                value.sort_all_objects();
                value
            };
            let definition = &self.definition;
            let parts = (
                &definition.name,
                &definition.description,
                sorted(&definition.input_schema),
                definition.annotations.as_deref().map(sorted),
            );
            hex::encode(Sha256::digest(json::encode(&parts)))
        })
    }
}

fn parse(text: &str) -> Value {
    serde_json::from_str(text).unwrap_or_else(|_| Value::from(text))
}

fn depth(value: &Value) -> usize {
    match value {
        Value::Array(items) => 1 + items.iter().map(depth).max().unwrap_or(0),
        Value::Object(fields) => 1 + fields.values().map(depth).max().unwrap_or(0),
        _ => 0,
    }
}
