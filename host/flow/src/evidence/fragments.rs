//! A seen link may gain a fragment that names a place. Any other must have been seen too: it could
//! hold a second link, which a tool that repeats its arguments would then bring into a result.

use std::collections::HashSet;

const TRAILING: [char; 10] = ['.', ',', ';', ':', '!', '?', ')', ']', '*', '\''];

#[derive(Default)]
pub struct Fragments(HashSet<String>);

impl Fragments {
    pub fn add(&mut self, mut text: &str) {
        while let Some(at) = memchr::memchr(b'#', text.as_bytes()) {
            let rest = &text[at + 1..];
            let end = rest.find(|it: char| it.is_whitespace() || "\"<>`".contains(it));
            let (fragment, after) = rest.split_at(end.unwrap_or(rest.len()));
            self.0.extend(unusual(fragment).map(str::to_owned));
            text = after;
        }
    }

    pub fn holds(&self, fragment: &str) -> bool {
        self.0.contains(fragment)
    }
}

/// The fragment without a sentence's punctuation, unless it is a plain name.
pub fn unusual(fragment: &str) -> Option<&str> {
    let fragment = fragment.trim_end_matches(TRAILING);
    let is_name = (fragment.chars()).all(|it| it.is_alphanumeric() || "._-".contains(it));
    (!is_name || fragment.to_ascii_lowercase().contains("www.")).then_some(fragment)
}
