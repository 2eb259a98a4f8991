//! Token counts, summed over the model calls of a request.

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::json;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(default)]
pub struct Tokens {
    pub prompt_tokens: u64,
    pub completion_tokens: u64,
    pub total_tokens: u64,
}

/// An upstream's `usage` object, with whatever details it gives.
#[derive(Clone, Debug, Default)]
pub struct Usage(Option<Bytes>);

impl Usage {
    pub fn from_raw(raw: Option<Bytes>) -> Self {
        Self(raw.filter(|raw| raw.starts_with(b"{")))
    }

    pub fn raw(&self) -> Option<&Bytes> {
        self.0.as_ref()
    }

    pub fn tokens(&self) -> Tokens {
        self.raw()
            .and_then(|raw| serde_json::from_slice(raw).ok())
            .unwrap_or_default()
    }

    /// Adds every number, at any depth.
    pub fn add(&mut self, other: &Self) {
        self.0 = match (self.0.take(), other.raw()) {
            (Some(ours), Some(theirs)) => {
                let parse = |raw: &[u8]| serde_json::from_slice::<Value>(raw).unwrap_or_default();
                let mut sum = parse(&ours);
                add_values(&mut sum, parse(theirs));
                Some(json::encode(&sum))
            }
            (ours, theirs) => ours.or(theirs.cloned()),
        };
    }
}

fn add_values(sum: &mut Value, more: Value) {
    match (&mut *sum, more) {
        (Value::Object(fields), Value::Object(more)) => {
            for (name, value) in more {
                add_values(fields.entry(name).or_insert(Value::Null), value);
            }
        }
        (Value::Number(a), Value::Number(b)) => {
            *sum = match (a.as_u64(), b.as_u64()) {
                (Some(a), Some(b)) => a.saturating_add(b).into(),
                _ => (a.as_f64().unwrap_or_default() + b.as_f64().unwrap_or_default()).into(),
            };
        }
        (_, Value::Null) => {}
        (_, more) => *sum = more,
    }
}
