//! Where a link starts in prose. Each function gives `None` if the text ends too soon to tell.

use crate::{boundary, escape, link};

const MAX_SCHEME_BYTES: usize = 32;
/// A browser finds a host after these even with no `//`.
pub const WEB_SCHEMES: [&str; 5] = ["https", "http", "ftp", "wss", "ws"];
/// These are links with no host.
pub const OPAQUE_SCHEMES: [&str; 4] = ["mailto", "xmpp", "javascript", "vbscript"];
const MEDIA_TYPES: [&str; 5] = ["image/", "text/", "application/", "audio/", "video/"];

#[derive(PartialEq)]
pub enum Host {
    Absent,
    /// A name that is no longer one when its dots are taken away.
    Dotted,
    Other,
}

pub fn is_one_of(word: &[u8], words: &[&str]) -> bool {
    words
        .iter()
        .any(|it| word.eq_ignore_ascii_case(it.as_bytes()))
}

pub fn ends_with(text: &[u8], end: &str) -> bool {
    let at = text.len().checked_sub(end.len());
    at.is_some_and(|at| text[at..].eq_ignore_ascii_case(end.as_bytes()))
}

/// Whether `text` begins with one of `starts`, in any letter case.
pub fn begins(text: &str, starts: &[&str]) -> Option<bool> {
    let mut answer = Some(false);
    for start in starts {
        let shared = text.len().min(start.len());
        if text.as_bytes()[..shared].eq_ignore_ascii_case(&start.as_bytes()[..shared]) {
            if shared == start.len() {
                return Some(true);
            }
            answer = None;
        }
    }
    answer
}

/// The scheme with which `before` ends, if a colon follows it. It may be empty.
pub fn scheme(before: &[u8]) -> &[u8] {
    let letters = before.iter().rev().take(MAX_SCHEME_BYTES);
    let length = letters.take_while(|it| link::is_in_scheme(**it)).count();
    let run = &before[before.len() - length..];
    // Linkifiers find these even in the middle of a word.
    for known in ["https", "http", "mailto", "xmpp"] {
        if ends_with(run, known) && !run[..length - known.len()].ends_with(b"+") {
            return &run[length - known.len()..];
        }
    }
    let first_letter = run.iter().position(u8::is_ascii_alphabetic);
    &run[first_letter.unwrap_or(length)..]
}

/// Whether `scheme`, a colon and `after` start a link.
pub fn follows_scheme(scheme: &[u8], after: &str) -> Option<bool> {
    if scheme.is_empty() {
        return Some(false);
    }
    let (next, length) = escape::first(after)?;
    if next == '/' {
        let (second, second_length) = escape::first(&after[length..])?;
        if second == '/' {
            return has_name(&after[length + second_length..]);
        }
    }
    if is_one_of(scheme, &WEB_SCHEMES) {
        let rest = if matches!(next, '/' | '\\') {
            &after[length..]
        } else {
            after
        };
        Some(host_before(rest, ':')? != Host::Absent)
    } else if is_one_of(scheme, &OPAQUE_SCHEMES) {
        let is_prose = boundary::is_stop(next) || next == '*';
        Some(!is_prose && has_name(after)?)
    } else if is_one_of(scheme, &["data"]) {
        begins(after, &MEDIA_TYPES)
    } else {
        Some(false)
    }
}

/// Whether a letter or digit comes before the next space. Any punctuation may come first, since
/// `https://"@host` is a link too.
pub fn has_name(after: &str) -> Option<bool> {
    let decides = |it: &u8| it.is_ascii_whitespace() || it.is_ascii_alphanumeric() || *it > 127;
    Some(!after.bytes().find(decides)?.is_ascii_whitespace())
}

/// What `after` makes of a `//` before it.
pub fn host(after: &str) -> Option<Host> {
    host_before(after, '/')
}

fn host_before(text: &str, end: char) -> Option<Host> {
    if is_address(text)? {
        return Some(Host::Other);
    }
    let (mut at, mut is_plain, mut after_dot) = (0, true, false);
    loop {
        let (mut char, mut length) = escape::first(&text[at..])?;
        if char == '%' && begins(&text[at..], &["%2e"])? {
            (char, length, is_plain) = ('.', 3, false);
        }
        let is_space = text.as_bytes()[at].is_ascii_whitespace();
        if is_space || char == end || "/()[]".contains(char) {
            return Some(Host::Absent);
        }
        if after_dot && char.is_alphanumeric() {
            return Some(if is_plain { Host::Dotted } else { Host::Other });
        }
        let is_wide_dot = matches!(char, '。' | '．' | '｡');
        if is_wide_dot
            && escape::first(&text[at + length..])?
                .0
                .is_ascii_alphanumeric()
        {
            return Some(Host::Other);
        }
        is_plain &= !after_dot && (char.is_alphanumeric() || matches!(char, '-' | '.'));
        after_dot |= char == '.';
        at += length;
    }
}

/// Whether `text` starts with a host that needs no dot.
fn is_address(text: &str) -> Option<bool> {
    let bytes = text.as_bytes();
    let run = |from: usize, most: usize, fits: fn(&u8) -> bool| {
        let length = bytes[from..]
            .iter()
            .take(most)
            .take_while(|it| fits(it))
            .count();
        (length == most || from + length < bytes.len()).then_some(length)
    };
    if *bytes.first()? == b'[' {
        let colon = 1 + run(1, 4, u8::is_ascii_hexdigit)?;
        let is_in_address = |it: &u8| *it == b':' || it.is_ascii_hexdigit();
        return Some(*bytes.get(colon)? == b':' && is_in_address(bytes.get(colon + 1)?));
    }
    // The lowest public address, 1.0.0.0, is 16777216.
    Some(begins(text, &["localhost", "0x"])? || run(0, 8, u8::is_ascii_digit)? == 8)
}
