//! The links in a whole text.

use std::ops::Range;

use crate::boundary;
use crate::start::{self, Host};

/// What comes before a URL that is loaded or followed, whatever its host looks like.
const DESTINATIONS: [&str; 3] = ["](", "]:", "url("];
const ATTRIBUTES: [&str; 7] = [
    "src",
    "srcset",
    "href",
    "poster",
    "background",
    "action",
    "data",
];

/// Each link that has a scheme, `//` or `www.`, with any punctuation at its end. The text must end
/// with a newline.
pub fn links(text: &str) -> impl Iterator<Item = Range<usize>> {
    let mut from = 0;
    std::iter::from_fn(move || {
        let rest = &text[from..];
        let (start, mark) = memchr::memchr3_iter(b':', b'/', b'.', rest.as_bytes())
            .find_map(|at| Some((from + start_before(rest, at)?, from + at + 1)))?;
        from = boundary::extent(&text[mark..]).map_or(text.len(), |it| mark + it);
        Some(start..from)
    })
}

/// The quote or `<` that stands before a link, and the text before that.
pub fn opener(before: &str) -> Option<(char, &str)> {
    let rest = before.trim_end();
    let opener = rest.chars().next_back().filter(|it| "\"'<".contains(*it))?;
    Some((opener, rest[..rest.len() - 1].trim_end()))
}

/// Where the link starts that the `:`, `/` or `.` at `at` belongs to.
fn start_before(text: &str, at: usize) -> Option<usize> {
    let bytes = text.as_bytes();
    let (before, next) = (&bytes[..at], *bytes.get(at + 1)?);
    if matches!(next, b' ' | b'\n') {
        return None;
    }
    let after = &text[at + 1..];
    match bytes[at] {
        b'.' if start::ends_with(before, "www") && start::has_name(after)? => {
            // `secret.www.shop.example` is not `www.shop.example`.
            let name = text[..at].trim_end_matches(is_in_name).len();
            let name = text[name..at].rsplit("..").next()?;
            Some(at - name.trim_start_matches(['.', '-']).len())
        }
        b':' => {
            let scheme = start::scheme(before);
            let start = at - scheme.len();
            let is_link = start::follows_scheme(scheme, after)?
                || start::is_one_of(scheme, &start::WEB_SCHEMES) && is_destination(&text[..start]);
            is_link.then_some(start)
        }
        b'/' if next == b'/' && !before.last().is_some_and(u8::is_ascii_alphanumeric) => {
            let is_link = start::host(&after[1..])? != Host::Absent || is_destination(&text[..at]);
            is_link.then_some(at)
        }
        _ => None,
    }
}

fn is_in_name(char: char) -> bool {
    char.is_ascii_alphanumeric() || matches!(char, '.' | '-' | '@')
}

fn is_destination(before: &str) -> bool {
    let before = opener(before).map_or(before.trim_end(), |it| it.1);
    let ends =
        |text: &str, ends: &[&str]| ends.iter().any(|it| start::ends_with(text.as_bytes(), it));
    match before.strip_suffix('=') {
        Some(name) => ends(name.trim_end(), &ATTRIBUTES),
        None => ends(before, &DESTINATIONS),
    }
}
