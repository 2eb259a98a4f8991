//! JSON-RPC messages, read without parsing their results.

use std::fmt;

use serde::de::Visitor;
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

#[derive(Deserialize)]
pub struct Message<'a> {
    #[serde(borrow)]
    pub id: Option<&'a RawValue>,
    /// Set on the server's own requests and notifications, whose ids are not ours.
    pub method: Option<String>,
    #[serde(borrow)]
    pub result: Option<&'a RawValue>,
    pub error: Option<RpcError>,
}

#[derive(Deserialize)]
pub struct RpcError {
    #[serde(default)]
    pub code: i64,
    #[serde(default)]
    pub message: Text,
}

impl<'a> Message<'a> {
    /// One message or a batch. None if the text is neither.
    pub fn all_in(text: &'a str) -> Vec<Self> {
        let text = text.trim_start_matches('\u{feff}').trim_start();
        match text.starts_with('[') {
            true => serde_json::from_str(text).unwrap_or_default(),
            false => serde_json::from_str(text).into_iter().collect(),
        }
    }

    /// Some servers give a number back as a string, or with a fraction.
    pub fn answers(&self, id: u64) -> bool {
        let is_ours = |theirs: &RawValue| {
            theirs
                .get()
                .trim_matches('"')
                .trim_end_matches(".0")
                .parse()
                == Ok(id)
        };
        self.method.is_none() && self.id.is_some_and(is_ours)
    }
}

/// A string that may hold half a surrogate pair, as one cut short in JavaScript does.
#[derive(Default)]
pub struct Text(pub String);

impl<'de> Deserialize<'de> for Text {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_bytes(Self::default())
    }
}

impl Visitor<'_> for Text {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a string")
    }

    fn visit_bytes<E>(self, bytes: &[u8]) -> Result<Self, E> {
        Ok(Self(String::from_utf8_lossy(bytes).into_owned()))
    }
}
