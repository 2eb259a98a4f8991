//! Links with no markup around them.
//!
//! The scheme or `www` has gone out already, since it could have been a word. Escapes are decoded,
//! as some linkifiers read the rendered text.

use super::context::{Context, Step};
use crate::start::{self, Host};
use crate::{boundary, escape};

/// How much may follow a seen link with no space between. Looking further would not be linear.
const MAX_ATTACHED_BYTES: usize = 256;

/// Judges the character that starts `text`.
pub fn judge(text: &str, context: &Context) -> Option<Step> {
    let (char, length) = first(text)?;
    let Some((head, mark, plain)) = mark(text, context.recent)? else {
        return Some(Step::Pass(length, char));
    };
    let link = &text[..mark + boundary::extent(&text[mark..])?];
    // Where a sentence may have taken over, as in `https://shop.example/a[1]`.
    let is_prose = |it: char| !it.is_ascii() || "[(,'*".contains(it);
    let shorter = link
        .find(is_prose)
        .filter(|it| link.len() - it <= MAX_ATTACHED_BYTES);
    let head = String::from_utf8_lossy(head);
    let seen = boundary::lengths(link)
        .chain(
            shorter
                .into_iter()
                .flat_map(|it| boundary::lengths(&link[..it])),
        )
        .find(|it| *it > mark && context.accepts(&[&head, &link[..*it]].concat()));
    Some(seen.map_or(Step::MakePlain(mark, plain), Step::KeepLink))
}

/// Judges a character of a link that is being made plain.
pub fn make_plain(text: &str, recent: &[u8]) -> Option<Step> {
    let (char, length) = first(text)?;
    if let Some((_, mark, plain)) = mark(text, recent)? {
        let is_harmless =
            char == '/' && recent.ends_with(b"[:]") && start::host(&text[mark..])? == Host::Dotted;
        if !is_harmless {
            return Some(Step::MakePlain(mark, plain));
        }
    }
    // The sentence's own punctuation stays.
    let goes_on = |next: char| next.is_alphanumeric() || char == ':' && "/+%?#".contains(next);
    if matches!(char, '.' | ':') && goes_on(escape::first(&text[length..])?.0) {
        return Some(Step::MakePlain(
            length,
            if char == '.' { "[.]" } else { "[:]" },
        ));
    }
    Some(Step::Pass(length, char))
}

/// What to do with a mark whose link is too long to hold.
pub fn refuse(text: &str) -> Step {
    match escape::first(text) {
        Some((':', length)) => Step::MakePlain(length, "[:]"),
        Some(('.', length)) => Step::MakePlain(length, "[.]"),
        other => Step::MakePlain(other.map_or(1, |it| it.1), "[/]"),
    }
}

/// A browser knows no backslash escapes, so one must not hide a mark of HTML.
fn first(text: &str) -> Option<(char, usize)> {
    match text.as_bytes() {
        [b'\\', b'<' | b'=', ..] => Some(('\\', 1)),
        _ => escape::first(text),
    }
}

/// The part of the link that has gone out, the mark's length, and its plain form.
type Mark<'a> = (&'a [u8], usize, &'static str);

/// The mark of a link with which `text` starts, if any.
fn mark<'a>(text: &str, recent: &'a [u8]) -> Option<Option<Mark<'a>>> {
    let (char, length) = escape::first(text)?;
    let after = &text[length..];
    Some(match char {
        ':' => {
            let scheme = start::scheme(recent);
            start::follows_scheme(scheme, after)?.then_some((scheme, length, "[:]"))
        }
        '.' if start::ends_with(recent, "www") => {
            start::has_name(after)?.then_some((&recent[recent.len() - 3..], length, "[.]"))
        }
        '/' if !recent.last().is_some_and(u8::is_ascii_alphanumeric) => match escape::first(after)?
        {
            ('/', second) if start::host(&after[second..])? != Host::Absent => {
                Some((&[], length + second, "[//]"))
            }
            _ => None,
        },
        _ => None,
    })
}
