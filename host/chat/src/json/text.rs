//! JSON strings as models stream them, where an escaped surrogate pair may be cut in two.

use std::fmt;

use serde::Deserializer;
use serde::de::Visitor;

/// The text of a raw JSON string, or none for any other value. A lone surrogate is replaced.
pub fn decode_text(raw: &[u8]) -> Option<String> {
    serde_json::Deserializer::from_slice(&super::mend(raw))
        .deserialize_bytes(Lossy)
        .ok()
}

struct Lossy;

impl Visitor<'_> for Lossy {
    type Value = String;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a string")
    }

    fn visit_bytes<E>(self, bytes: &[u8]) -> Result<String, E> {
        Ok(String::from_utf8_lossy(bytes).into_owned())
    }
}

/// Decodes the fragments of one text, keeping half a pair until its other half arrives.
#[derive(Clone, Debug, Default)]
pub struct TextDecoder {
    held: Vec<u8>,
}

impl TextDecoder {
    /// Ends the text, and returns whether half a pair was still held.
    pub fn take_half(&mut self) -> bool {
        !std::mem::take(&mut self.held).is_empty()
    }

    /// Appends the text of the raw JSON string `raw` to `out`.
    pub fn push(&mut self, raw: &[u8], out: &mut String) {
        let [b'"', inner @ .., b'"'] = raw else {
            return;
        };
        if self.held.is_empty() && !inner.contains(&b'\\') {
            out.push_str(&String::from_utf8_lossy(inner));
            return;
        }
        let (whole, half) = inner.split_at(inner.len() - trailing_high_surrogate(inner));
        let joined = [b"\"", self.held.as_slice(), whole, b"\""].concat();
        self.held = half.to_vec();
        out.push_str(&decode_text(&joined).unwrap_or_default());
    }
}

/// The length of a `\uD800` to `\uDBFF` escape at the end, or 0.
fn trailing_high_surrogate(inner: &[u8]) -> usize {
    let [before @ .., b'\\', b'u', b'd' | b'D', digit, _, _] = inner else {
        return 0;
    };
    let backslashes = before.iter().rev().take_while(|byte| **byte == b'\\');
    let is_high = b"89abAB".contains(digit) && backslashes.count() % 2 == 0;
    if is_high { 6 } else { 0 }
}
