//! Compares an outcome with what a case expects of it.

use serde_json::Value;

use super::cases::Object;

const MAX_SHOWN_BYTES: usize = 2000;

/// Each way in which `actual` differs. Only the fields that `expected` names are compared.
pub fn differences(place: &str, expected: &Value, actual: &Value) -> Vec<String> {
    let differs = |wanted: &str| vec![format!("{place}: expected {wanted}, got {}", shown(actual))];
    match (expected, actual) {
        (Value::Object(wanted), Value::Object(fields)) => of_fields(place, wanted, fields),
        (Value::Object(tests), Value::String(_) | Value::Array(_)) if is_search(tests) => {
            let failed = tests.iter().filter(|(test, sought)| {
                holds(actual, sought) != Some(test.as_str() == "contains")
            });
            let describe = |(test, sought)| differs(&format!("one that {test} {}", shown(sought)));
            failed.flat_map(describe).collect()
        }
        (Value::Array(wanted), Value::Array(items)) if wanted.len() == items.len() => {
            let pairs = wanted.iter().zip(items).enumerate();
            pairs
                .flat_map(|(at, (want, item))| differences(&format!("{place}[{at}]"), want, item))
                .collect()
        }
        (Value::Number(a), Value::Number(b))
            if (a.is_f64() || b.is_f64()) && a.as_f64() == b.as_f64() =>
        {
            Vec::new()
        }
        _ if expected == actual => Vec::new(),
        _ => differs(&shown(expected)),
    }
}

pub fn of_fields(place: &str, wanted: &Object, fields: &Object) -> Vec<String> {
    let compare = |(name, expected): (&String, &Value)| {
        let place = format!("{place}.{name}");
        match fields.get(name) {
            Some(actual) => differences(&place, expected, actual),
            None => vec![format!(
                "{place}: expected {}, got nothing",
                shown(expected)
            )],
        }
    };
    wanted.iter().flat_map(compare).collect()
}

fn is_search(tests: &Object) -> bool {
    !tests.is_empty() && tests.keys().all(|key| key == "contains" || key == "lacks")
}

/// None if the question makes no sense, which fails both tests.
fn holds(actual: &Value, sought: &Value) -> Option<bool> {
    let matches = |item| differences("", sought, item).is_empty();
    match actual {
        Value::Array(items) => Some(items.iter().any(matches)),
        _ => Some(actual.as_str()?.contains(sought.as_str()?)),
    }
}

pub fn shown(value: &Value) -> String {
    let mut text = value.to_string();
    if text.len() > MAX_SHOWN_BYTES {
        text.truncate(text.floor_char_boundary(MAX_SHOWN_BYTES));
        text.push('…');
    }
    text
}

/// Text, and its value too if it is JSON.
pub fn text_fields(text: &str) -> Object {
    let mut fields = Object::from_iter([("text".to_owned(), text.into())]);
    fields.extend(serde_json::from_str(text).map(|json| ("json".to_owned(), json)));
    fields
}
