//! Finds its way through JSON that is known to be valid, without decoding or checking it again.
//! Other input gives a meaningless answer, but no panic.

use std::borrow::Cow;

use memchr::{memchr, memchr_iter};

use super::decode_text;
use super::object::MAX_FIELDS;
use crate::Invalid;

const BLOCK: usize = 32;

/// The raw values of the named fields. A null counts as absent, and a duplicate key is refused.
pub fn pick<'a, const N: usize>(
    object: &'a [u8],
    names: [&str; N],
) -> Result<[Option<&'a [u8]>; N], Invalid> {
    if !object.starts_with(b"{") {
        return Err(Invalid("expected a JSON object".to_owned()));
    }
    let (mut picked, mut seen) = ([None; N], Vec::new());
    let mut inside = values(object);
    while let (Some(name), Some(value)) = (inside.next().and_then(text), inside.next()) {
        if seen.contains(&name) {
            return Err(Invalid(format!("duplicate key `{}`", name.escape_debug())));
        }
        if seen.len() == MAX_FIELDS {
            return Err(Invalid(format!("an object has over {MAX_FIELDS} fields")));
        }
        if let Some(place) = names.iter().position(|wanted| *wanted == name) {
            picked[place] = Some(value).filter(|value| *value != b"null");
        }
        seen.push(name);
    }
    Ok(picked)
}

/// The objects in a value that may be an array.
pub fn objects(value: Option<&[u8]>) -> impl Iterator<Item = &[u8]> {
    let array = value.filter(|raw| raw.starts_with(b"["));
    values(array.unwrap_or_default()).filter(|item| item.starts_with(b"{"))
}

/// What stands between a string's quotes, or none for any other value.
pub fn unquoted(raw: &[u8]) -> Option<&[u8]> {
    raw.strip_prefix(b"\"")?.strip_suffix(b"\"")
}

/// The text of a string, copied only if it has an escape.
pub fn text(raw: &[u8]) -> Option<Cow<'_, str>> {
    match unquoted(raw)? {
        escaped if escaped.contains(&b'\\') => decode_text(raw).map(Cow::Owned),
        plain => str::from_utf8(plain).ok().map(Cow::Borrowed),
    }
}

/// The number of characters in a string, and 0 for any other value.
pub fn characters(value: Option<&[u8]>) -> u64 {
    let mut rest = value.and_then(unquoted).unwrap_or_default();
    // The two passes over all the text have no branch, so that they compile to vector instructions.
    let is_start = |byte: &u8| u8::from(byte.cast_signed() >= -0x40);
    let starts = |block: &[u8]| usize::from(block.iter().map(is_start).sum::<u8>());
    let mut count: usize = rest.chunks(7 * BLOCK).map(starts).sum();
    let pairs = rest.iter().zip(rest.get(1..).unwrap_or_default());
    let has_odd_escape = pairs.fold(false, |found, (byte, next)| {
        found | ((*byte == b'\\') & ((*next == b'\\') | (*next == b'u')))
    });
    if !has_odd_escape {
        return (count - memchr_iter(b'\\', rest).count()) as u64;
    }
    while let Some(at) = memchr(b'\\', rest) {
        let length = match &rest[at + 1..] {
            [
                b'u',
                b'd' | b'D',
                b'8' | b'9' | b'a' | b'b' | b'A' | b'B',
                _,
                _,
                b'\\',
                b'u',
                ..,
            ] => 12,
            [b'u', ..] => 6,
            _ => 2,
        };
        count = count.saturating_sub(length - 1);
        rest = rest.get(at + length..).unwrap_or_default();
    }
    count as u64
}

/// An array's items, or an object's keys and values in turn.
pub fn values(container: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut rest = container.get(1..).unwrap_or_default();
    std::iter::from_fn(move || {
        let is_gap = |byte: &u8| matches!(byte, b',' | b':') || byte.is_ascii_whitespace();
        rest = &rest[rest.iter().position(|byte| !is_gap(byte))?..];
        rest.split_off(..value_length(rest))
            .filter(|value| !value.is_empty())
    })
}

fn value_length(json: &[u8]) -> usize {
    let (mut at, mut depth) = (0, 0_usize);
    while let Some(byte) = json.get(at) {
        match (byte, depth) {
            (b',' | b':' | b'}' | b']' | b' ' | b'\t' | b'\r' | b'\n', 0) => break,
            (b'"', _) => at += string_length(&json[at..]) - 1,
            (b'{' | b'[', _) => depth += 1,
            (b'}' | b']', _) => depth -= 1,
            _ => {}
        }
        at += 1;
    }
    at
}

fn string_length(json: &[u8]) -> usize {
    let mut at = 1;
    while let Some(offset) = memchr(b'"', &json[at..]) {
        let before = json[..at + offset].iter().rev();
        at += offset + 1;
        if before.take_while(|byte| **byte == b'\\').count() % 2 == 0 {
            return at;
        }
        // JSON inside a string has an escaped quote every few bytes: too many to stop at each.
        while json[at - 2..].first_chunk().is_some_and(cannot_end) {
            at += BLOCK;
        }
    }
    json.len()
}

/// Whether each quote in a block follows a single backslash. The window starts two bytes early.
/// It has no branch, so that it compiles to vector instructions.
fn cannot_end(window: &[u8; BLOCK + 2]) -> bool {
    (0..BLOCK).fold(true, |so_far, i| {
        so_far & ((window[i + 2] != b'"') | ((window[i + 1] == b'\\') & (window[i] != b'\\')))
    })
}
