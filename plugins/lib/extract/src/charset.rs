//! Finds a file's encoding as a browser does: by its byte order mark, the header, its own
//! declaration, and last by its bytes.

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, WINDOWS_1252, X_USER_DEFINED};
use url::Url;

use crate::format::Format;
use crate::html;

/// The standard says 1,024, but browsers also honour a declaration that comes later.
const DECLARATION_BYTES: usize = 64 << 10;
const GUESSED_BYTES: usize = 64 << 10;

pub fn decode<'a>(
    bytes: &'a [u8],
    from_header: Option<&'static Encoding>,
    format: Format,
    url: Option<&Url>,
) -> Cow<'a, str> {
    let encoding = from_header
        .or_else(|| declared(bytes, format))
        .unwrap_or_else(|| guess(bytes, url));
    // This lets a byte order mark overrule the encoding.
    encoding.decode(bytes).0
}

/// The encoding that follows `key=` in text such as `text/html; charset="gbk"`.
pub fn named_after(key: &str, text: &str) -> Option<&'static Encoding> {
    let text = text.to_ascii_lowercase();
    let value = text
        .split(key)
        .skip(1)
        .find_map(|rest| rest.trim_start().strip_prefix('='))?;
    let value = value.trim_start_matches([' ', '"', '\'']);
    labelled(value.split([' ', '"', '\'', ';', ',']).next()?)
}

pub fn labelled(label: &str) -> Option<&'static Encoding> {
    Encoding::for_label_no_replacement(label.as_bytes())
}

fn declared(bytes: &[u8], format: Format) -> Option<&'static Encoding> {
    let start = &bytes[..bytes.len().min(DECLARATION_BYTES)];
    let start = WINDOWS_1252.decode_without_bom_handling(start).0;
    let from_meta = (format == Format::Html)
        .then(|| html::declared_encoding(&start))
        .flatten();
    let from_xml = || named_after("encoding", start.strip_prefix("<?xml")?.split_once('>')?.0);
    // A declaration that could be read as ASCII is not in UTF-16, whatever it says.
    let encoding = from_meta.or_else(from_xml)?.output_encoding();
    Some(if encoding == X_USER_DEFINED {
        WINDOWS_1252
    } else {
        encoding
    })
}

fn guess(bytes: &[u8], url: Option<&Url>) -> &'static Encoding {
    if is_mostly_utf8(bytes) {
        return UTF_8;
    }
    let telling = &bytes[Encoding::ascii_valid_up_to(bytes).saturating_sub(16)..];
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(
        &telling[..telling.len().min(GUESSED_BYTES)],
        telling.len() <= GUESSED_BYTES,
    );
    let top_level = url
        .and_then(Url::domain)
        .and_then(|domain| domain.rsplit('.').next());
    // The detector panics on anything but a lower-case label.
    let top_level = top_level.filter(|label| {
        label
            .bytes()
            .all(|byte| byte.is_ascii_lowercase() || byte == b'-')
    });
    detector.guess(top_level.map(str::as_bytes), Utf8Detection::Deny)
}

/// A few broken sequences, as from a cut-off excerpt, should not garble all the rest.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    if Encoding::utf8_valid_up_to(bytes) == bytes.len() {
        return true;
    }
    let (mut sound, mut broken) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        sound += chunk
            .valid()
            .chars()
            .filter(|character| !character.is_ascii())
            .count();
        broken += usize::from(!chunk.invalid().is_empty());
    }
    sound >= broken * 10
}
