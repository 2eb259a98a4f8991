//! How two JSON values differ, as lines for people.

use serde_json::Value;

/// Each field that differs is named, with `-` before what it lost and `+` before what it gained.
pub fn difference(old: &Value, new: &Value) -> Vec<String> {
    let mut lines = Vec::new();
    compare(Some(old), Some(new), "  ", &mut lines);
    lines
}

fn compare(old: Option<&Value>, new: Option<&Value>, indent: &str, lines: &mut Vec<String>) {
    let (Some(Value::Object(old)), Some(Value::Object(new))) = (old, new) else {
        return compare_lines(old, new, indent, lines);
    };
    let added = new.keys().filter(|key| !old.contains_key(*key));
    for key in old.keys().chain(added) {
        let (before, after) = (old.get(key), new.get(key));
        if before != after {
            lines.push(format!("{indent}{}:", heading(key)));
            compare(before, after, &format!("{indent}  "), lines);
        }
    }
}

/// An unusual key is quoted, so that it cannot pass for another kind of line.
fn heading(key: &str) -> String {
    let is_plain = |c: char| c.is_alphanumeric() || c == '_' || c == '$';
    match !key.is_empty() && key.chars().all(is_plain) {
        true => key.to_owned(),
        false => Value::from(key).to_string(),
    }
}

/// Leaves out the lines that both start or end with.
fn compare_lines(old: Option<&Value>, new: Option<&Value>, indent: &str, lines: &mut Vec<String>) {
    let are_texts = old.into_iter().chain(new).all(Value::is_string);
    let split = |value: Option<&Value>| -> Vec<String> {
        let text = match value {
            None => return Vec::new(),
            Some(Value::String(text)) if are_texts => text.clone(),
            Some(other) => format!("{other:#}"),
        };
        text.split('\n').map(str::to_owned).collect()
    };
    let (old, new) = (split(old), split(new));
    let start = old.iter().zip(&new).take_while(|(a, b)| a == b).count();
    let (old, new) = (&old[start..], &new[start..]);
    let from_end = old.iter().rev().zip(new.iter().rev());
    let end = from_end.take_while(|(a, b)| a == b).count();
    for (sign, side) in [('-', old), ('+', new)] {
        let differing = side[..side.len() - end].iter();
        lines.extend(differing.map(|line| format!("{indent}{sign} {line}")));
    }
}
