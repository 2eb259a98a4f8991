//! Reads a document, and follows references within it.

use sandgate_chat::json::check_size_within;
use sandgate_egress::ConfigError;
use serde_json::Value;

pub const MAX_DOCUMENT_BYTES: usize = 16 << 20;
pub const MAX_DOCUMENT_VALUES: usize = 2_000_000;
const MAX_REFERENCE_CHAIN: usize = 32;

/// JSON or YAML.
pub fn parse(text: &str) -> Result<Value, ConfigError> {
    // A file that was pasted into a JSON string may still have its byte order mark.
    let text = &sandgate_text::decode(text.as_bytes()).unwrap_or_default();
    if text.trim_start().starts_with(['{', '[']) {
        check_size_within(text.as_bytes(), MAX_DOCUMENT_VALUES)
            .map_err(|error| ConfigError::new("document", format!("is too large: {error}")))?;
    }
    let as_json = match serde_json::from_str(text) {
        Ok(root) => return Ok(root),
        Err(error) => error,
    };
    super::yaml::parse(text).map_err(|as_yaml| {
        let why = match text.trim_start().starts_with('{') {
            true => format!("is not valid JSON: {as_json}"),
            false => format!("is not valid YAML: {as_yaml:.300}"),
        };
        ConfigError::new("document", why)
    })
}

pub fn check_version(root: &Value) -> Result<(), ConfigError> {
    if major_version(root, "openapi") == "3" || is_swagger(root) {
        return Ok(());
    }
    let why = "is not OpenAPI 3 or Swagger 2: it has no `openapi` field such as 3.1.0, and no `swagger` field of 2.0";
    Err(ConfigError::new("document", why))
}

pub fn is_swagger(root: &Value) -> bool {
    major_version(root, "swagger") == "2"
}

fn major_version(root: &Value, field: &str) -> String {
    let version = match &root[field] {
        // In YAML, `3.0` is a number.
        Value::Number(number) => number.to_string(),
        _ => format!("{:.16}", text(root, field)),
    };
    version.split('.').next().unwrap_or_default().to_owned()
}

/// What one `$ref` points to. Nothing is ever fetched.
pub fn target<'a>(root: &'a Value, reference: &str) -> Result<&'a Value, String> {
    let Some(pointer) = reference.strip_prefix('#') else {
        return Err(format!(
            "`{reference:.200}` is outside the document; bundle it into one file first"
        ));
    };
    let pointer = percent_encoding::percent_decode_str(pointer).decode_utf8_lossy();
    (root.pointer(&pointer)).ok_or_else(|| format!("`{reference:.200}` is not in the document"))
}

/// `value`, or what its references lead to.
pub fn resolve<'a>(root: &'a Value, mut value: &'a Value) -> Result<&'a Value, String> {
    for _ in 0..MAX_REFERENCE_CHAIN {
        match value["$ref"].as_str() {
            Some(reference) => value = target(root, reference)?,
            None => return Ok(value),
        }
    }
    Err("its references go round in a circle".to_owned())
}

/// The items of what should be a list.
pub fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

/// The fields of what should be an object.
pub fn fields(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
    object.as_object().into_iter().flatten()
}

/// A string field, or nothing.
pub fn text<'a>(object: &'a Value, field: &str) -> &'a str {
    object[field].as_str().unwrap_or_default()
}
