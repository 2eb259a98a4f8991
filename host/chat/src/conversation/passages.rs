//! Finds the text in a message. Every string counts, except those known to be structure or media,
//! so that a field we have never heard of cannot carry text past a guard.

use std::collections::HashMap;

use bytes::Bytes;
use serde_json::Value;

use crate::Invalid;
use crate::json::{self, parse_strict, skim};

/// Labels, media, and signed data that a provider needs back unchanged.
const NOT_TEXT: [&str; 17] = [
    "role",
    "type",
    "id",
    "tool_call_id",
    "image_url",
    "input_audio",
    "audio_url",
    "video_url",
    "audio",
    "file_data",
    "file_id",
    "cache_control",
    "extra_content",
    "signature",
    "encrypted_content",
    "data",
    "format",
];

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Passage {
    pub slot: u32,
    pub place: String,
    pub text: String,
}

/// Sees a passage's place and text, and may return new text.
type Editor<'a> = dyn FnMut(&str, &str) -> Option<String> + 'a;

pub fn read(message: &[u8]) -> Result<Vec<Passage>, Invalid> {
    json::check_strict(message)?;
    if let Some(passages) = read_flat(message) {
        return Ok(passages);
    }
    let (mut passages, mut slots) = (Vec::new(), 0..);
    visit(&mut parse_strict(message)?, "", &mut |place, text| {
        passages.push(Passage {
            slot: slots.next()?,
            place: place.to_owned(),
            text: text.to_owned(),
        });
        None
    });
    Ok(passages)
}

/// Fails for a message that is too large to be read whole, counting the JSON in its arguments.
pub fn check_size(message: &[u8]) -> Result<(), Invalid> {
    json::check_size(message)?;
    match message.len() > json::MAX_VALUES && values_in_arguments(message) > json::MAX_VALUES {
        true => Err(json::too_many(json::MAX_VALUES).under("its arguments")),
        false => Ok(()),
    }
}

/// How many values the JSON in a message's `arguments` strings has, at any depth.
fn values_in_arguments(mut rest: &[u8]) -> usize {
    let (mut values, mut previous) = (0, &[][..]);
    while let Some(start) = memchr::memchr(b'"', rest)
        && let Some(length) = json::string::length(&rest[start..])
    {
        let (gap, string) = rest[..start + length].split_at(start);
        if gap.trim_ascii() == b":" && skim::text(previous).as_deref() == Some("arguments") {
            let text = skim::text(string).unwrap_or_default();
            values += json::count_values(text.as_bytes(), json::MAX_VALUES);
        }
        (previous, rest) = (string, &rest[start + length..]);
    }
    values
}

/// Most messages hold nothing but strings, and need no tree to be built.
fn read_flat(message: &[u8]) -> Option<Vec<Passage>> {
    let (mut passages, mut inside) = (Vec::new(), skim::values(message));
    while let (Some(name), Some(value)) = (inside.next(), inside.next()) {
        match &*skim::text(name)? {
            "arguments" | "text" | "data" => return None,
            name if NOT_TEXT.contains(&name) => {}
            name => passages.push(Passage {
                slot: passages.len() as u32,
                place: name.to_owned(),
                text: json::unescape(value)?,
            }),
        }
    }
    Some(passages)
}

pub fn write(message: &[u8], texts: Vec<(u32, String)>) -> Result<Bytes, Invalid> {
    let (mut texts, mut slots) = (HashMap::<_, _>::from_iter(texts), 0..);
    let mut message = parse_strict(message)?;
    visit(&mut message, "", &mut |_, _| texts.remove(&slots.next()?));
    match texts.keys().next() {
        Some(slot) => Err(Invalid(format!("there is no passage {slot}"))),
        None => Ok(json::encode(&message)),
    }
}

fn visit(value: &mut Value, place: &str, edit: &mut Editor) {
    match value {
        Value::String(text) => {
            if let Some(new) = edit(place, text) {
                *text = new;
            }
        }
        Value::Array(items) => items.iter_mut().for_each(|item| visit(item, place, edit)),
        Value::Object(fields) => {
            // As in the source of a plain-text document.
            let holds_text = fields.get("type").is_some_and(|kind| kind == "text");
            for (name, field) in fields {
                match (place, name.as_str()) {
                    (_, "data") if holds_text => visit(field, place, edit),
                    (_, name) if NOT_TEXT.contains(&name) => {}
                    ("function" | "function_call" | "custom", "name") => {}
                    (_, "arguments") => visit_arguments(field, edit),
                    (_, "text") => visit(field, place, edit),
                    (_, name) => visit(field, name, edit),
                }
            }
        }
        _ => {}
    }
}

/// Arguments are JSON inside a string: escapes could hide text, and an edit must leave it valid.
fn visit_arguments(arguments: &mut Value, edit: &mut Editor) {
    match arguments.as_str().map(|text| parse_strict(text.as_bytes())) {
        Some(Ok(mut parsed)) => {
            if visit_leaves(&mut parsed, edit) {
                *arguments = Value::String(parsed.to_string());
            }
        }
        _ => drop(visit_leaves(arguments, edit)),
    }
}

/// Whether a key may be more than a field's name, as in a map by address.
fn is_data(key: &str) -> bool {
    !(key.bytes()).all(|byte| byte.is_ascii_alphabetic() || matches!(byte, b'_' | b'-'))
}

/// Returns whether anything changed.
fn visit_leaves(value: &mut Value, edit: &mut Editor) -> bool {
    let new = match value {
        Value::String(text) => edit("arguments", text),
        Value::Number(number) => edit("arguments", &number.to_string()),
        Value::Array(items) => {
            return items
                .iter_mut()
                .fold(false, |changed, item| changed | visit_leaves(item, edit));
        }
        Value::Object(fields) => {
            let mut changed = false;
            for (name, mut field) in std::mem::take(fields) {
                let new = is_data(&name).then(|| edit("arguments", &name)).flatten();
                changed |= new.is_some() | visit_leaves(&mut field, edit);
                let mut name = new.unwrap_or(name);
                // Two keys may have been given the same mask.
                if fields.contains_key(&name) {
                    name = format!("{name} ({})", fields.len() + 1);
                }
                fields.insert(name, field);
            }
            return changed;
        }
        _ => None,
    };
    new.map(|text| *value = Value::String(text)).is_some()
}
