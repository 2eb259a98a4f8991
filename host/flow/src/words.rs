//! Whether a value stands whole in the user's text.

use std::ops::Range;

use crate::{boundary, find};

const MIN_CHARS: usize = 4;
/// How many quotes, stops and marks of emphasis may stand between a value and the next space.
const MAX_PUNCTUATION: usize = 8;

pub struct Words {
    text: String,
    links: Vec<Range<usize>>,
}

impl Words {
    /// The text must end with a newline.
    pub fn new(text: &str) -> Self {
        let text = fold(text);
        let without_punctuation =
            |it: Range<usize>| it.start..it.start + boundary::lengths(&text[it.clone()]).start();
        let links = find::links(&text).map(without_punctuation).collect();
        Self { text, links }
    }

    pub fn hold(&self, value: &str) -> bool {
        if value.chars().count() < MIN_CHARS || value.contains('\0') {
            return false;
        }
        let value = fold(value);
        let is_number = value
            .chars()
            .all(|it| it.is_ascii_digit() || " +-".contains(it));
        memchr::memmem::find_iter(self.text.as_bytes(), &value).any(|start| {
            let end = start + value.len();
            let (before, after) = (&self.text[..start], &self.text[end..]);
            starts_word(before, &value)
                && ends_word(&value, after)
                && !(is_number && (has_group(before.chars().rev()) || has_group(after.chars())))
                && !self.is_inside_link(start)
                && !self.is_inside_link(end)
        })
    }

    fn is_inside_link(&self, at: usize) -> bool {
        let next = self.links.partition_point(|it| it.end <= at);
        self.links.get(next).is_some_and(|it| it.start < at)
    }
}

/// Lower case, but only where upper case leads back: the Kelvin sign is not a `k`.
fn fold(text: &str) -> String {
    if text.is_ascii() {
        return text.to_ascii_lowercase();
    }
    let fold = |char: char| match char.to_lowercase().next() {
        Some(lower) if lower != char && lower.to_uppercase().eq([char]) => lower,
        _ => char,
    };
    text.chars().map(fold).collect()
}

fn starts_word(before: &str, value: &str) -> bool {
    // As in `IBAN:GB29`, but not `12:3045` or `arn:aws:root`.
    if let Some(label) = before.strip_suffix([':', '=']) {
        let rest = label.trim_end_matches(char::is_alphabetic);
        return rest.len() < label.len() && rest.chars().next_back().is_none_or(separates);
    }
    reaches_separator(value.chars().next(), before.chars().rev(), "'’*#@$€£")
}

fn ends_word(value: &str, after: &str) -> bool {
    let possessive = after
        .strip_prefix("'s")
        .or_else(|| after.strip_prefix("’s"));
    let after = possessive.unwrap_or(after);
    reaches_separator(value.chars().next_back(), after.chars(), "'’*.:!?")
}

/// Whether only `punctuation` stands between a value's `edge` and the end of the word.
fn reaches_separator(
    edge: Option<char>,
    mut outward: impl Iterator<Item = char>,
    punctuation: &str,
) -> bool {
    for _ in 0..=MAX_PUNCTUATION {
        let Some(char) = outward.next() else {
            return true;
        };
        if char == ',' && edge.is_some_and(|it| it.is_ascii_digit()) {
            return !outward.next().is_some_and(|it| it.is_ascii_digit());
        }
        if !punctuation.contains(char) {
            // Chinese, Japanese and Korean put no space around a Latin word.
            let is_other_script = matches!(char, '\u{3040}'..='\u{9fff}' | '\u{ac00}'..='\u{d7a3}');
            return separates(char) || is_other_script && edge.is_some_and(|it| it.is_ascii());
        }
    }
    false
}

fn separates(char: char) -> bool {
    char.is_whitespace() || "\"`,;<>()[]{}|".contains(char) || boundary::is_wide(char)
}

/// Whether another group of digits follows, as in a card or telephone number.
fn has_group(mut outward: impl Iterator<Item = char>) -> bool {
    outward
        .next()
        .is_some_and(|it| it.is_whitespace() && it != '\n')
        && outward.next().is_some_and(|it| it.is_ascii_digit())
}
