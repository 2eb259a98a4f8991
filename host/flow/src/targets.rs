//! The values that a call has at one of its tool's `targets`.

use serde_json::Value;

/// The values at `target`, which reaches into arrays, and into objects with dots. None is empty.
pub fn values(arguments: &Value, target: &str) -> Vec<String> {
    let target = fold(target);
    let mut values = Vec::new();
    // Each with what is left of the target, or with `None` once inside it.
    let mut places = vec![(arguments, Some(target.as_str()))];
    while let Some((value, path)) = places.pop() {
        match value {
            Value::Null => {}
            Value::Array(items) => places.extend(items.iter().map(|it| (it, path))),
            Value::Object(fields) => {
                for (key, value) in fields {
                    let Some(path) = path else {
                        // A map may have the addresses as its keys.
                        values.extend((!is_field_name(key)).then(|| key.clone()));
                        places.push((value, None));
                        continue;
                    };
                    match path.strip_prefix(&fold(key)) {
                        Some("") => places.push((value, None)),
                        Some(rest) => {
                            places.extend(rest.strip_prefix('.').map(|it| (value, Some(it))))
                        }
                        None => {}
                    }
                }
            }
            // Also where an object was expected: a server may take it for short, or parse it.
            Value::String(text) => values.push(text.trim().to_owned()),
            other => values.push(other.to_string()),
        }
    }
    values.retain(|it| !it.is_empty());
    values
}

/// As widely as any server folds a key. Go takes the Kelvin sign for `k` and `ſ` for `s`.
fn fold(key: &str) -> String {
    let upper = key
        .chars()
        .map(|it| if it == 'İ' { 'I' } else { it })
        .flat_map(char::to_uppercase);
    upper.flat_map(char::to_lowercase).collect()
}

fn is_field_name(key: &str) -> bool {
    let name = key
        .strip_suffix(|it: char| it.is_ascii_digit())
        .unwrap_or(key);
    name.bytes()
        .all(|it| it.is_ascii_alphabetic() || matches!(it, b'_' | b'-'))
}
