//! The ways in which Markdown, HTML and JSON spell a character. Which of them a client will apply
//! is not known, so all are read at once.

/// Stands for an escape whose character is not known here.
pub const UNKNOWN: char = char::REPLACEMENT_CHARACTER;
/// HTML's longest name has 31 letters.
const MAX_ENTITY_BYTES: usize = 34;

/// The first character of `text` as decoded, and its length as written. `None` if the text ends
/// before that is known.
pub fn first(text: &str) -> Option<(char, usize)> {
    match text.chars().next()? {
        '\\' => after_backslash(text),
        '&' => entity(text),
        other => Some((other, other.len_utf8())),
    }
}

/// The text with its escapes decoded once.
pub fn decode(text: &str) -> String {
    let mut decoded = String::with_capacity(text.len());
    let mut rest = text;
    while let Some(at) = memchr::memchr2(b'\\', b'&', rest.as_bytes()) {
        let length = match first(&rest[at..]) {
            Some((char, length)) if char != UNKNOWN => {
                decoded.push_str(&rest[..at]);
                decoded.push(char);
                length
            }
            _ => {
                decoded.push_str(&rest[..=at]);
                1
            }
        };
        rest = &rest[at + length..];
    }
    decoded + rest
}

/// The text with its percent-encoded ASCII decoded once.
pub fn decode_percent(text: &str) -> String {
    let mut parts = text.split('%');
    let mut decoded = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let (char, length) = match part.get(..2).map(|it| number(it, 16)) {
            Some(char) if char.is_ascii() => (char, 2),
            _ => ('%', 0),
        };
        decoded.push(char);
        decoded.push_str(&part[length..]);
    }
    decoded
}

fn after_backslash(text: &str) -> Option<(char, usize)> {
    let bytes = text.as_bytes();
    Some(match *bytes.get(1)? {
        b'n' => ('\n', 2),
        b'r' => ('\r', 2),
        b't' => ('\t', 2),
        b'u' => {
            for at in 2..6 {
                if !bytes.get(at)?.is_ascii_hexdigit() {
                    return Some(('\\', 1));
                }
            }
            (number(&text[2..6], 16), 6)
        }
        byte if byte.is_ascii_punctuation() => (char::from(byte), 2),
        _ => ('\\', 1),
    })
}

fn entity(text: &str) -> Option<(char, usize)> {
    let bytes = text.as_bytes();
    let is_number = *bytes.get(1)? == b'#';
    let start = 1 + usize::from(is_number);
    let mut end = start;
    while bytes.get(end)?.is_ascii_alphanumeric() && end < MAX_ENTITY_BYTES {
        end += 1;
    }
    if end == start || bytes[end] != b';' {
        return Some(('&', 1));
    }
    let name = &text[start..end];
    let char = match name.strip_prefix(['x', 'X']) {
        _ if !is_number => named(name),
        Some(digits) => number(digits, 16),
        None => number(name, 10),
    };
    Some((char, end + 1))
}

fn number(digits: &str, radix: u32) -> char {
    let value = u32::from_str_radix(digits, radix).ok();
    value.and_then(char::from_u32).unwrap_or(UNKNOWN)
}

/// The names of the characters that start or end a link.
fn named(name: &str) -> char {
    match name {
        "amp" | "AMP" => '&',
        "lt" | "LT" => '<',
        "gt" | "GT" => '>',
        "quot" | "QUOT" => '"',
        "apos" => '\'',
        "nbsp" => '\u{a0}',
        "colon" => ':',
        "sol" => '/',
        "bsol" => '\\',
        "period" => '.',
        "Tab" => '\t',
        "NewLine" => '\n',
        _ => UNKNOWN,
    }
}
