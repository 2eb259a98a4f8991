//! Finds its way through JSON that is known to be valid, without decoding or checking it again.
//! Other input gives a meaningless answer, but no panic.

use std::borrow::Cow;

use super::object::MAX_FIELDS;
use super::{decode_text, string};
use crate::Invalid;

/// The raw values of the named fields. A null counts as absent, and a duplicate key is refused.
pub fn pick<'a, const N: usize>(
    object: &'a [u8],
    names: [&str; N],
) -> Result<[Option<&'a [u8]>; N], Invalid> {
    Ok(pick_counted::<N, false>(object, names)?.map(|found| Some(found?.raw)))
}

/// A raw value, with the characters of its text where they were counted.
#[derive(Clone, Copy)]
pub struct Counted<'a> {
    pub raw: &'a [u8],
    /// 0 for any value but a string.
    pub characters: u64,
}

/// The same, counting characters in the one pass if `COUNT` is set.
pub fn pick_counted<'a, const N: usize, const COUNT: bool>(
    object: &'a [u8],
    names: [&str; N],
) -> Result<[Option<Counted<'a>>; N], Invalid> {
    let Some(mut rest) = object.strip_prefix(b"{") else {
        return Err(Invalid("expected a JSON object".to_owned()));
    };
    let (mut picked, mut seen) = ([None; N], Vec::new());
    while let Some(name) = next::<false>(&mut rest).and_then(|key| text(key.raw))
        && let Some(value) = next::<COUNT>(&mut rest)
    {
        if seen.contains(&name) {
            return Err(Invalid(format!("duplicate key `{}`", name.escape_debug())));
        }
        if seen.len() == MAX_FIELDS {
            return Err(Invalid(format!("an object has over {MAX_FIELDS} fields")));
        }
        if let Some(place) = names.iter().position(|wanted| *wanted == name) {
            picked[place] = Some(value).filter(|value| value.raw != b"null");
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

/// An array's items, or an object's keys and values in turn.
pub fn values(container: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut rest = container.get(1..).unwrap_or_default();
    std::iter::from_fn(move || Some(next::<false>(&mut rest)?.raw))
}

#[inline]
fn next<'a, const COUNT: bool>(rest: &mut &'a [u8]) -> Option<Counted<'a>> {
    let is_gap = |byte: &u8| matches!(byte, b',' | b':') || byte.is_ascii_whitespace();
    *rest = &rest[rest.iter().position(|byte| !is_gap(byte))?..];
    let (length, characters) = match rest[0] {
        b'"' if COUNT => string::measure(rest)?,
        b'"' => (string::length(rest)?, 0),
        _ => (value_length(rest)?, 0),
    };
    let raw = rest.split_off(..length).filter(|raw| !raw.is_empty())?;
    let characters = characters as u64;
    Some(Counted { raw, characters })
}

fn value_length(json: &[u8]) -> Option<usize> {
    let (mut at, mut depth) = (0, 0_usize);
    while let Some(byte) = json.get(at) {
        match (byte, depth) {
            (b',' | b':' | b'}' | b']' | b' ' | b'\t' | b'\r' | b'\n', 0) => break,
            (b'"', _) => at += string::length(&json[at..])? - 1,
            (b'{' | b'[', _) => depth += 1,
            (b'}' | b']', _) => depth -= 1,
            _ => {}
        }
        at += 1;
    }
    Some(at)
}
