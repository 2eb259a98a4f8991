//! The stateless protocol repeats a call's name, and arguments marked `x-mcp-header`, in headers.

use base64::prelude::{BASE64_STANDARD, Engine};
use sandgate_sdk::{Call, Value};
use serde::{Deserialize, Serialize};

const MARK: &str = "x-mcp-header";
const MAX_MIRRORS: usize = 64;

#[derive(Serialize, Deserialize)]
pub struct Mirror {
    header: String,
    /// The argument's JSON pointer.
    pointer: String,
}

/// The marked arguments of a schema.
pub fn find(schema: &Value) -> Result<Vec<Mirror>, String> {
    let mut mirrors: Vec<Mirror> = Vec::new();
    let mut pending = vec![(String::new(), schema)];
    while let Some((outer, schema)) = pending.pop() {
        for (name, property) in schema["properties"].as_object().into_iter().flatten() {
            let pointer = format!("{outer}/{}", name.replace('~', "~0").replace('/', "~1"));
            if let Some(mark) = property.get(MARK) {
                let is_free = |header: &&str| {
                    !(mirrors.iter()).any(|other| other.header.eq_ignore_ascii_case(header))
                };
                let header = mark.as_str().filter(is_token).filter(is_free);
                let header = header.ok_or_else(|| {
                    format!("the {MARK} of `{name}` is not a header name of its own")
                })?;
                if mirrors.len() == MAX_MIRRORS {
                    return Err(format!("over {MAX_MIRRORS} arguments have an {MARK}"));
                }
                let (header, pointer) = (header.to_owned(), pointer.clone());
                mirrors.push(Mirror { header, pointer });
            }
            pending.push((pointer, property));
        }
    }
    Ok(mirrors)
}

fn is_token(name: &&str) -> bool {
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || "!#$%&'*+-.^_`|~".contains(c);
    !name.is_empty() && name.chars().all(is_allowed)
}

pub fn headers(call: &Call) -> Vec<(String, String)> {
    let mut headers = vec![("mcp-name".to_owned(), encode(&call.name))];
    if call.data.is_none() {
        return headers;
    }
    let mirrors: Vec<Mirror> = call.parse_data().unwrap_or_default();
    let arguments: Value = call.parse_arguments().unwrap_or_default();
    for Mirror { header, pointer } in mirrors {
        let value = match arguments.pointer(&pointer) {
            Some(Value::String(text)) => encode(text),
            Some(scalar @ (Value::Number(_) | Value::Bool(_))) => scalar.to_string(),
            _ => continue,
        };
        headers.push((format!("mcp-param-{header}"), value));
    }
    headers
}

/// Wraps a value that a header would not carry unchanged.
fn encode(value: &str) -> String {
    let is_plain = value.bytes().all(|byte| matches!(byte, b' '..=b'~'))
        && value.trim() == value
        && !(value.starts_with("=?base64?") && value.ends_with("?="));
    match is_plain {
        true => value.to_owned(),
        false => format!("=?base64?{}?=", BASE64_STANDARD.encode(value)),
    }
}
