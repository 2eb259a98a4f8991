//! Finds its way through JSON that is known to be valid, without decoding or checking it again.
//! Other input gives a meaningless answer, but no panic.

use std::borrow::Cow;

use super::object::MAX_FIELDS;
use super::{decode_text, string, words};
use crate::Invalid;

/// The raw values of the named fields. A null counts as absent, and a duplicate key is refused.
pub fn pick<'a, const N: usize>(
    object: &'a [u8],
    names: [&str; N],
) -> Result<[Option<&'a [u8]>; N], Invalid> {
    let Some(mut rest) = object.strip_prefix(b"{") else {
        return Err(Invalid("expected a JSON object".to_owned()));
    };
    let (mut picked, mut seen) = ([None; N], Vec::new());
    while let Some(name) = next(&mut rest).and_then(text)
        && let Some(value) = next(&mut rest)
    {
        if seen.iter().any(|key: &Cow<str>| same(key, &name)) {
            return Err(Invalid(format!("duplicate key `{}`", name.escape_debug())));
        }
        if seen.len() == MAX_FIELDS {
            return Err(Invalid(format!("an object has over {MAX_FIELDS} fields")));
        }
        if let Some(place) = names.iter().position(|wanted| same(wanted, &name)) {
            picked[place] = Some(value).filter(|value| *value != b"null");
        }
        seen.push(name);
    }
    Ok(picked)
}

/// Compares keys, which seldom share both a length and a last byte, mostly without a call.
#[inline]
pub fn same(a: &str, b: &str) -> bool {
    a.len() == b.len() && a.as_bytes().last() == b.as_bytes().last() && a == b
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
#[inline]
pub fn text(raw: &[u8]) -> Option<Cow<'_, str>> {
    let inside = unquoted(raw)?;
    match words::common(inside) {
        Some(word) => Some(Cow::Borrowed(word)),
        None if inside
            .iter()
            .fold(false, |any, byte| any | (*byte == b'\\')) =>
        {
            decode_text(raw).map(Cow::Owned)
        }
        None => str::from_utf8(inside).ok().map(Cow::Borrowed),
    }
}

/// An array's items, or an object's keys and values in turn.
pub fn values(container: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut rest = container.get(1..).unwrap_or_default();
    std::iter::from_fn(move || next(&mut rest))
}

#[inline(always)]
fn next<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let is_gap = |byte: &u8| matches!(byte, b',' | b':') || byte.is_ascii_whitespace();
    *rest = &rest[rest.iter().position(|byte| !is_gap(byte))?..];
    let length = match rest[0] {
        b'"' => string::length(rest)?,
        _ => value_length(rest)?,
    };
    rest.split_off(..length).filter(|raw| !raw.is_empty())
}

pub(super) fn value_length(json: &[u8]) -> Option<usize> {
    if !matches!(json.first()?, b'{' | b'[') {
        let ends = |byte: &u8| matches!(byte, b',' | b':' | b'}' | b']' | ..=b' ');
        return Some(json.iter().position(ends).unwrap_or(json.len()));
    }
    let (mut at, mut depth) = (0, 0_usize);
    while let Some(&byte) = json.get(at) {
        if byte == b'"' {
            at += string::length(&json[at..])?;
            continue;
        }
        at += 1;
        // The two kinds of bracket differ in one bit. Counting them needs no branch.
        depth += usize::from(byte | 0x20 == b'{');
        depth -= usize::from(byte | 0x20 == b'}');
        if depth == 0 {
            break;
        }
    }
    Some(at)
}
