//! JSON that is parsed only as deep as it is needed.
//!
//! The reader is our own for speed. It takes the 110 KB agent request of `bench/race` apart in
//! 46 µs, where `serde_json`'s `RawValue` needs 186 µs and `sonic-rs` 177 µs only to split it
//! (median thread CPU time of alternating runs). On a small request the three are about level.

pub(crate) mod check;
mod gather;
pub(crate) mod node;
mod object;
mod size;
pub(crate) mod skim;
pub mod stored;
pub(crate) mod string;
mod surrogates;
mod text;
mod tree;
mod unescape;
mod words;

pub use gather::Gathered;
pub use object::Object;
pub(crate) use object::{MAX_FIELDS, SplitObject, refuse_duplicates};
pub use size::{MAX_VALUES, check_size, check_size_within};
pub(crate) use size::{count_values, too_many};
pub use surrogates::{mend, mend_text};
pub use text::{TextDecoder, decode_text};
pub use tree::{check_strict, parse, parse_strict, parse_strict_within, parse_within};
pub(crate) use unescape::unescape;

use std::borrow::Cow;

use bytes::Bytes;
use serde::Serialize;
use serde::de::{DeserializeOwned, Error};

use crate::Invalid;

/// Reads JSON from outside, within [`MAX_VALUES`] and with its lone surrogates replaced.
pub fn read<T: DeserializeOwned>(json: &[u8]) -> Result<T, serde_json::Error> {
    check_size(json).map_err(serde_json::Error::custom)?;
    serde_json::from_slice(&mend(json))
}

/// A caller's body as all else is to read it: with no byte order mark, and no lone surrogate.
pub fn received(body: Bytes) -> Bytes {
    let body = without_bom(body);
    match mend(&body) {
        Cow::Owned(mended) => mended.into(),
        Cow::Borrowed(_) => body,
    }
}

/// Serialises a value whose serialisation cannot fail: one with text keys only.
pub fn encode(value: &(impl Serialize + ?Sized)) -> Bytes {
    serde_json::to_vec(value).map_or(Bytes::from_static(b"null"), Bytes::from)
}

/// Appends `text` as a JSON string.
pub fn write_text(text: &str, out: &mut Vec<u8>) {
    // Writing to a Vec cannot fail.
    let _ = serde_json::to_writer(out, text);
}

/// Appends what would stand between the quotes of `text` as a JSON string.
pub(crate) fn write_unquoted(text: &str, out: &mut Vec<u8>) {
    let start = out.len();
    write_text(text, out);
    out.pop();
    out.remove(start);
}

/// The items of a JSON array, as slices of it.
pub fn split_array(array: &Bytes) -> Result<Vec<Bytes>, Invalid> {
    let mut cursor = check::Cursor::new(array);
    if let Some(items) = object::items(&mut cursor, array, object::any_item)
        && cursor.is_done()
    {
        return Ok(items);
    }
    let object::Items(items) = serde_json::from_slice(array)?;
    Ok(items
        .iter()
        .map(|item| array.slice_ref(item.get().as_bytes()))
        .collect())
}

/// Appends a JSON array of raw items.
pub fn write_array<T: AsRef<[u8]>>(items: impl IntoIterator<Item = T>, out: &mut Vec<u8>) {
    out.push(b'[');
    for (index, item) in items.into_iter().enumerate() {
        if index > 0 {
            out.push(b',');
        }
        // One more for the `,` or `]`, which would otherwise double a buffer that is just full.
        out.reserve(item.as_ref().len() + 1);
        out.extend_from_slice(item.as_ref());
    }
    out.push(b']');
}

/// A JSON array of raw items.
pub fn join_array<T: AsRef<[u8]>>(items: impl IntoIterator<Item = T>) -> Bytes {
    let mut out = Vec::with_capacity(256);
    write_array(items, &mut out);
    out.into()
}

/// `bytes` without a leading UTF-8 byte order mark.
pub fn without_bom(bytes: Bytes) -> Bytes {
    if bytes.starts_with("\u{feff}".as_bytes()) {
        bytes.slice(3..)
    } else {
        bytes
    }
}
