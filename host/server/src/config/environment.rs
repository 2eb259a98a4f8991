//! `${NAME}` in the file's strings. `$${` is a literal `${`.

use sandgate_gateway::setup::Problem;
use serde_json::Value;

pub fn expand(value: &mut Value, place: &str) -> Result<(), Problem> {
    match value {
        Value::String(text) if text.contains("${") => {
            *text = expand_text(text)
                .map_err(|problem| Problem::new(place.trim_start_matches('.'), problem))?;
        }
        Value::Array(items) => {
            for (index, item) in items.iter_mut().enumerate() {
                expand(item, &format!("{place}[{index}]"))?;
            }
        }
        Value::Object(fields) => {
            for (name, field) in fields {
                expand(field, &format!("{place}.{name}"))?;
            }
        }
        _ => {}
    }
    Ok(())
}

fn expand_text(mut rest: &str) -> Result<String, String> {
    let mut expanded = String::new();
    while let Some((before, after)) = rest.split_once("${") {
        let escaped = before.strip_suffix('$');
        expanded.push_str(escaped.unwrap_or(before));
        let tail = after.trim_start_matches(|c: char| c.is_ascii_alphanumeric() || c == '_');
        let name = after.strip_suffix(tail).unwrap_or_default();
        match tail.strip_prefix('}') {
            Some(tail) if escaped.is_none() && !name.is_empty() => {
                let value = std::env::var(name).ok().filter(|value| !value.is_empty());
                expanded.push_str(
                    &value.ok_or_else(|| {
                        format!("the environment variable {name} is unset or empty")
                    })?,
                );
                rest = tail;
            }
            _ => {
                expanded.push_str("${");
                rest = after;
            }
        }
    }
    Ok(expanded + rest)
}
