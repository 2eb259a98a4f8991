//! The links of some texts. Those that are written plainly are read at once. The rest cost more to
//! find and are seldom asked for, so they are read when a link is first missed.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use super::fragments::{self, Fragments};
use crate::link::{self, Key};
use crate::{boundary, escape, find, inert};

#[derive(PartialEq)]
pub enum Source {
    User,
    Answer,
    Result,
}

#[derive(Default)]
pub struct Index {
    plain: Links,
    fragments: Fragments,
    rest: Mutex<Rest>,
}

#[derive(Default)]
struct Rest {
    unread: Vec<(Source, String)>,
    links: Links,
}

/// Each link's text, and the schemes with which it was seen.
#[derive(Default)]
struct Links(HashMap<String, u8>);

impl Index {
    pub fn add(&mut self, source: Source, text: &str) {
        let text = [text, "\n"].concat();
        if source != Source::Answer {
            self.plain.add_all(&text);
            self.fragments.add(&text);
        }
        let rest = self.rest.get_mut().unwrap_or_else(PoisonError::into_inner);
        rest.unread.push((source, text));
    }

    pub fn any_holds(indexes: &[&Self], link: &str) -> bool {
        let fragment = link.split_once('#').and_then(|it| fragments::unusual(it.1));
        if fragment.is_some_and(|it| !indexes.iter().any(|index| index.fragments.holds(it))) {
            return false;
        }
        let key = link::normalise_safely(link).unwrap_or_else(|| link::as_written(link));
        indexes.iter().any(|it| it.plain.holds(&key))
            || indexes.iter().any(|it| it.rest_holds(&key))
    }

    fn rest_holds(&self, key: &Key) -> bool {
        let mut rest = self.rest.lock().unwrap_or_else(PoisonError::into_inner);
        for (source, text) in std::mem::take(&mut rest.unread) {
            rest.links.add_rest(&source, text);
        }
        rest.links.holds(key)
    }
}

impl Links {
    fn holds(&self, key: &Key) -> bool {
        self.0
            .get(&key.text)
            .is_some_and(|it| it & key.schemes != 0)
    }

    fn add(&mut self, link: &str, schemes: u8) {
        let mut insert = |key: Key| *self.0.entry(key.text).or_default() |= key.schemes & schemes;
        match link::normalise_safely(link) {
            Some(key) => insert(key),
            None => {
                insert(link::as_written(link));
                link::normalise(link).into_iter().for_each(insert);
            }
        }
    }

    /// Whether the last characters are the link's or the sentence's is not known, so both are seen.
    fn add_from_prose(&mut self, link: &str, schemes: u8) {
        boundary::lengths(link).for_each(|length| self.add(&link[..length], schemes));
    }

    fn add_all(&mut self, text: &str) {
        for found in find::links(text) {
            let link = &text[found.clone()];
            // Between quotes, a link may hold what would end it in prose.
            if text[..found.start].ends_with('"') && !text[found.end..].starts_with('"') {
                let rest = &text[found.start..];
                let end = rest.find(['"', ' ', '\n']).unwrap_or_default();
                if rest[end..].starts_with('"') {
                    self.add(&rest[..end], u8::MAX);
                }
            }
            self.add_from_prose(link, u8::MAX);
            if memchr::memchr3(b',', b';', b'\'', link.as_bytes()).is_some() {
                self.add_list(link, text[..found.start].ends_with('\''));
            }
        }
    }

    /// Adds each link of `https://a,https://b` or `'https://a','https://b'`.
    fn add_list(&mut self, list: &str, is_quoted: bool) {
        let mut from = 0;
        for (at, mark) in list.match_indices([',', ';', '\'']) {
            let after = &list[at + 1..];
            let next_starts = after.starts_with("http://") || after.starts_with("https://");
            if next_starts || is_quoted && mark == "'" {
                if from == 0 || list[from..].starts_with("http") {
                    self.add_from_prose(&list[from..at], u8::MAX);
                }
                from = at + 1;
            }
        }
        if from > 0 && list[from..].starts_with("http") {
            self.add_from_prose(&list[from..], u8::MAX);
        }
    }

    fn add_rest(&mut self, source: &Source, mut text: String) {
        if *source == Source::Answer {
            inert::live_links(&text)
                .iter()
                .for_each(|it| self.add(it, u8::MAX));
            return;
        }
        // HTML inside JSON is decoded twice.
        for _ in 0..2 {
            let decoded = escape::decode(&text);
            if decoded == text {
                break;
            }
            text = decoded;
            self.add_all(&text);
        }
        // A tool may repeat the model's words, in which a name is not checked as a link. So a name
        // in a result may be passed on as it is, but is not a URL to request.
        let schemes = match source {
            Source::User => u8::MAX,
            _ => link::NO_SCHEME,
        };
        let mut from = 0;
        for found in find::links(&text) {
            self.add_names(&text[from..found.start], schemes);
            from = found.end;
        }
        self.add_names(&text[from..], schemes);
    }

    /// Adds the hosts that have no scheme, with their paths, and the e-mail addresses.
    fn add_names(&mut self, mut text: &str, schemes: u8) {
        let is_in_name =
            |it: char| it.is_alphanumeric() && it < '\u{2e80}' || "-_.+%@".contains(it);
        while let Some(dot) = memchr::memchr(b'.', text.as_bytes()) {
            let start = text[..dot].trim_end_matches(is_in_name).len();
            let mut end = text.len() - text[dot..].trim_start_matches(is_in_name).len();
            let name = text[start..end].trim_matches('.');
            let is_name = name.contains('.') && !text[..start].ends_with('/');
            if is_name && name.contains('@') {
                self.add(&format!("mailto:{name}"), u8::MAX);
            } else if is_name {
                if text[end..].starts_with(['/', '?', ':']) {
                    end = boundary::extent(&text[end..]).map_or(text.len(), |it| end + it);
                }
                self.add_from_prose(text[start..end].trim_start_matches('.'), schemes);
            }
            text = &text[end..];
        }
    }
}
