//! What the judges of a mark are given, and what they answer.

use crate::markdown::Markdown;
use crate::{boundary, escape, find, start};

/// The characters of a link that Markdown, HTML and JSON writers escape. A link in which both
/// parentheses are not escaped alike would end in different places, so they count as one.
const ESCAPED: [&str; 7] = ["/", "&", "()", "_", "*", "~", "#"];

pub struct Context<'a> {
    /// The last characters that went out, decoded.
    pub recent: &'a [u8],
    pub markdown: &'a Markdown,
    pub is_seen: &'a dyn Fn(&str) -> bool,
}

/// What to do with the start of the text. A judge gives `None` if it needs more text.
pub enum Step {
    /// This many bytes start no link, and stand for this character.
    Pass(usize, char),
    /// This many bytes hold seen links, and no client reads on past them.
    Keep(usize),
    /// This many bytes end with a seen link.
    KeepLink(usize),
    /// This many bytes give way to the text, and the link that follows is made plain.
    MakePlain(usize, &'static str),
    /// This many bytes give way to the text, and what follows is judged as prose.
    Replace(usize, &'static str),
    /// Puts a space before this many bytes, and makes the link that follows them plain.
    Detach(usize),
}

impl Context<'_> {
    /// The same for a link between `<` and `>`, which in an HTML block is a tag.
    pub fn accepts_in_angles(&self, written: &str) -> bool {
        !(written.contains('=') && self.markdown.may_be_in_html_block()) && self.accepts(written)
    }

    /// Whether a link may go out as it is written. Nothing in it is judged again.
    pub fn accepts(&self, written: &str) -> bool {
        let Some(link) = unescape(written) else {
            return false;
        };
        let line = [&link, "\n"].concat();
        let fragment = line.split_once('#').map_or("", |it| it.1);
        boundary::extent(&line) == Some(link.len())
            && !link.contains("&#")
            && escape::decode(&link) == link
            && find::links(fragment).next().is_none()
            // In a tag, a page's own link could be an attribute.
            && !(link.contains('=') && self.markdown.may_be_in_tag())
            // And a script could read the answer.
            && start::begins(&line, &["javascript:", "vbscript:"]) == Some(false)
            && (self.is_seen)(&link)
    }
}

/// Decodes a link in which each character is always spelt the same way. Some clients send escapes
/// as they are, so a free choice at each character would carry data.
fn unescape(mut written: &str) -> Option<String> {
    let mut link = String::with_capacity(written.len());
    let mut lengths = [None; ESCAPED.len()];
    while let Some(raw) = written.chars().next() {
        let (char, length) = escape::first(written).unwrap_or((raw, raw.len_utf8()));
        let spelling = &written[..length];
        match ESCAPED.iter().position(|it| it.contains(char)) {
            Some(kind) if length <= 2 || matches!(spelling, "&amp;" | "\\u0026") => {
                if *lengths[kind].get_or_insert(length) != length {
                    return None;
                }
            }
            None if char == raw && length == raw.len_utf8() => {}
            _ => return None,
        }
        link.push(char);
        written = &written[length..];
    }
    Some(link)
}
