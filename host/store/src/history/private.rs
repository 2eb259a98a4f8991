//! The values of a record that may quote a user. They are sealed together, in one more field.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde_json::Value;

use super::HistoryEntry;
use crate::Store;
use crate::error::{Error, Result};
use crate::seal::{Keyring, Place};

const FIELD: &str = "sealed";

fn place<'a>(org: &'a str, id: &'a str) -> Place<'a> {
    let kind = "request_texts";
    Place { org, kind, id }
}

/// The record as it is stored.
pub(super) fn sealed(keyring: &Keyring, entry: &impl HistoryEntry) -> Result<String> {
    // In this order, so that a null in the record always has its value.
    let (mut text, values) = (entry.record(), entry.private_values());
    if values.is_empty() {
        return Ok(text);
    }
    let plain = serde_json::to_vec(&values).map_err(|_| Error::Seal)?;
    let sealed = keyring.seal(place(entry.org(), &entry.id().to_string()), &plain)?;
    // Appended as text, as parsing the record again would cost more than all the rest.
    text.pop();
    text.extend([",\"", FIELD, "\":\""]);
    URL_SAFE_NO_PAD.encode_string(sealed, &mut text);
    Ok(text + "\"}")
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
    let id = record["id"].as_str().unwrap_or_default();
    let plain = keyring.open(place(org, id), &sealed.unwrap_or_default());
    let plain = plain.inspect_err(|error| tracing::error!(org, "{error}"));
    let values = serde_json::from_slice::<Vec<(String, Value)>>(&plain.unwrap_or_default());
    for (pointer, value) in values.unwrap_or_default() {
        if let Some(slot) = record.pointer_mut(&pointer) {
            *slot = value;
        }
    }
    record
}
