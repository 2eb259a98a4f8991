//! A function's definition, and the tool that it becomes.

use std::collections::BTreeMap;

use sandgate_sdk::serde_json::Map;
use sandgate_sdk::{Definition, Result, Value, bail, json};
use serde::Deserialize;

use crate::callback::{Callback, Content};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Function {
    name: String,
    description: Option<String>,
    callback_url: String,
    content_format: Option<Map<String, Value>>,
    headers: Option<BTreeMap<String, String>>,
    hook_key: Option<String>,
    send_nonce: Option<bool>,
}

impl Function {
    /// The host adds the real values of an inline function's secrets.
    pub fn without_masked_secrets(self) -> Self {
        Self {
            headers: None,
            hook_key: None,
            ..self
        }
    }

    pub fn define(self, treat_redirect_as_success: bool) -> Result<Definition> {
        if !is_identifier(&self.name) {
            bail!("its name must be a JavaScript identifier of 3 to 64 characters");
        }
        if let Some(search) = sandgate_knowledge::from_callback(&self.callback_url) {
            let schema = sandgate_knowledge::schema(self.content_format.as_ref())?;
            return Definition::new(self.name, self.description.unwrap_or_default(), &schema)?
                .with_annotations(&json!({"readOnlyHint": true}))?
                .with_data(&crate::search::Data { search: search? });
        }
        if !is_http_url(&self.callback_url) {
            bail!("its callbackUrl must be an http:// or https:// URL with no user name");
        }
        let (content, schema) = match self.content_format {
            None => (
                Content::Nothing,
                json!({"type": "object", "properties": {}}),
            ),
            Some(schema) if allows_object(&schema) => (Content::Arguments, schema.into()),
            Some(schema) => (Content::Wrapped, wrapped(schema)),
        };
        let callback = Callback {
            callback_url: self.callback_url,
            content,
            headers: self.headers.unwrap_or_default(),
            hook_key: self.hook_key,
            send_nonce: self.send_nonce,
            treat_redirect_as_success,
        };
        Definition::new(self.name, self.description.unwrap_or_default(), &schema)?
            .with_data(&callback)
    }
}

fn is_identifier(name: &str) -> bool {
    (3..=64).contains(&name.chars().count())
        && !name.starts_with(char::is_numeric)
        && name
            .chars()
            .all(|c| c.is_alphanumeric() || "_$".contains(c))
}

fn is_http_url(url: &str) -> bool {
    url.trim().split_once("://").is_some_and(|(scheme, rest)| {
        let authority = rest.split(['/', '?', '#']).next().unwrap_or_default();
        matches!(&*scheme.to_ascii_lowercase(), "http" | "https")
            && !authority.is_empty()
            && !authority.contains(['@', ' ', '{'])
    })
}

fn allows_object(schema: &Map<String, Value>) -> bool {
    match schema.get("type") {
        Some(Value::String(kind)) => kind == "object",
        Some(Value::Array(kinds)) => kinds.iter().any(|kind| kind == "object"),
        _ => true,
    }
}

/// A model's arguments are always an object, so any other content is its one field.
fn wrapped(mut schema: Map<String, Value>) -> Value {
    let mut outer = json!({"type": "object", "required": ["content"]});
    for name in ["$schema", "$defs", "definitions"] {
        if let Some(value) = schema.shift_remove(name) {
            outer[name] = value;
        }
    }
    outer["properties"] = json!({ "content": schema });
    outer
}
