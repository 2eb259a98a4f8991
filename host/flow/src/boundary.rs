//! Where a link ends in prose. Each `Option` is `None` if the text ends too soon to tell.

use crate::escape;

/// How much punctuation may follow a link. A client may send it along, so it has to be too little
/// to spell anything.
const MAX_PUNCTUATION: usize = 4;
/// What ends a link for every client, or makes it the label of another, which is checked in turn.
const ENDS: [&str; 6] = ["</", "<br>", "<br/", "<br ", "](http://", "](https://"];

/// What a linkifier, which runs on to the next space, would add to a link.
pub enum Tail {
    /// At most a little punctuation, of this length.
    Harmless(usize),
    /// More than that, unless a space is put at this offset.
    NeedsSpace(usize),
}

/// Whether a character is never part of a link in prose.
pub fn is_stop(char: char) -> bool {
    char.is_whitespace() || char.is_control() || "\"<>`|\\".contains(char) || is_wide(char)
}

/// Punctuation outside ASCII, which often follows a word with no space.
pub fn is_wide(char: char) -> bool {
    matches!(
        char,
        '、' | '。' | '〈'..='】' | '“' | '”' | '‘' | '«' | '»' | '…' | '—'
    ) || matches!(char, '！' | '（' | '）' | '，' | '：' | '；' | '？')
}

/// The length of the link that starts `text`, with any punctuation at its end.
pub fn extent(text: &str) -> Option<usize> {
    let bytes = text.as_bytes();
    let (mut at, mut open) = (0, [0_usize; 3]);
    loop {
        let byte = *bytes.get(at)?;
        if byte.is_ascii_alphanumeric() || matches!(byte, b'/' | b'.' | b'-' | b':') {
            at += 1;
            continue;
        }
        let (char, length) = escape::first(&text[at..])?;
        if is_stop(char) || char == ']' && starts_destination(&bytes[at + length..])? {
            return Some(at);
        }
        if let Some(kind) = "([{".find(char) {
            open[kind] += 1;
        } else if let Some(kind) = ")]}".find(char) {
            if open[kind] == 0 {
                return Some(at);
            }
            open[kind] -= 1;
        }
        at += length;
    }
}

/// The lengths that a link may have, shortest first: its last characters may be the sentence's.
pub fn lengths(link: &str) -> std::ops::RangeInclusive<usize> {
    let last = link.bytes().rev().take(MAX_PUNCTUATION);
    link.len() - last.take_while(|it| b".,:;!?*_~'".contains(it)).count()..=link.len()
}

/// Reads the text that follows a link.
pub fn tail(text: &str) -> Option<Tail> {
    let (mut at, mut place) = (0, None);
    for count in 0..=MAX_PUNCTUATION {
        let rest = &text[at..];
        if rest.starts_with([' ', '\t', '\n', '\r']) || ENDS.iter().any(|it| rest.starts_with(it)) {
            return Some(Tail::Harmless(at));
        }
        if ENDS.iter().any(|it| it.starts_with(rest)) {
            return None;
        }
        let (char, length) = escape::first(rest)?;
        let closes = ".,:;!?*_~'’\")]}>|`".contains(char) || is_wide(char);
        if count == MAX_PUNCTUATION || !closes || length > 3 {
            break;
        }
        // Markup that is passed unread must start nothing.
        if char == '`' || char == ':' && text[..at].ends_with(']') {
            place.get_or_insert(at);
        }
        at += length;
        // After a string, a space does not change what JSON means.
        if rest.starts_with('"') {
            place.get_or_insert(at);
        }
    }
    Some(Tail::NeedsSpace(place.unwrap_or(at)))
}

/// Whether Markdown may read a destination after a `]`. A port after an IPv6 address is none.
fn starts_destination(after: &[u8]) -> Option<bool> {
    Some(match after.first()? {
        b'(' => true,
        b':' => !after.get(1)?.is_ascii_digit(),
        _ => false,
    })
}
