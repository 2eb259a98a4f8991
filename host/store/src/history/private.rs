//! The values of a record that may quote a user. They are sealed together, in one more field.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde_json::Value;

use super::HistoryEntry;
use crate::Store;
use crate::error::{Error, Result};
use crate::seal::{Keyring, Place};

const FIELD: &str = "sealed";

fn place<'a>(org: &'a str, record: &'a Value) -> Place<'a> {
    let (kind, id) = ("request_texts", record["id"].as_str().unwrap_or_default());
    Place { org, kind, id }
}

/// The record as it is stored, with null in the place of each private value.
pub(super) fn sealed(keyring: &Keyring, entry: &impl HistoryEntry) -> Result<String> {
    // In this order, so that a value which is added meanwhile cannot be left in clear.
    let (text, pointers) = (entry.record(), entry.private_values());
    if pointers.is_empty() {
        return Ok(text);
    }
    let mut record: Value = serde_json::from_str(&text).map_err(|_| Error::Seal)?;
    let values: Value = (pointers.into_iter())
        .filter_map(|pointer| {
            let value = record.pointer_mut(&pointer)?.take();
            Some((pointer, value))
        })
        .collect();
    let sealed = keyring.seal(place(entry.org(), &record), values.to_string().as_bytes())?;
    if let Some(fields) = record.as_object_mut() {
        fields.insert(FIELD.to_owned(), URL_SAFE_NO_PAD.encode(sealed).into());
    }
    Ok(record.to_string())
}

impl Store {
    /// A record from [`Self::sample_requests`] with its private values. None if it has none.
    pub fn open_record(&self, org: &str, stored: &str) -> Option<String> {
        // Most records have none, and are not worth parsing.
        if !stored.contains(FIELD) {
            return None;
        }
        let record = serde_json::from_str(stored).ok()?;
        Some(opened(&self.keyring, org, record).to_string())
    }
}

/// Values that do not open stay null, so that one damaged record hides no other.
pub(super) fn opened(keyring: &Keyring, org: &str, mut record: Value) -> Value {
    let Some(sealed) = record.as_object_mut().and_then(|it| it.shift_remove(FIELD)) else {
        return record;
    };
    let sealed = URL_SAFE_NO_PAD.decode(sealed.as_str().unwrap_or_default());
    let plain = keyring.open(place(org, &record), &sealed.unwrap_or_default());
    let plain = plain.inspect_err(|error| tracing::error!(org, "{error}"));
    if let Ok(Value::Object(values)) = serde_json::from_slice::<Value>(&plain.unwrap_or_default()) {
        for (pointer, value) in values {
            if let Some(slot) = record.pointer_mut(&pointer) {
                *slot = value;
            }
        }
    }
    record
}
