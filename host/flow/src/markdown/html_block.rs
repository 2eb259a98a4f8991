//! HTML blocks, in which a backtick is only a character.

use crate::start;

/// The blocks that outlast a blank line: how each starts, and how it ends.
const KINDS: [(&str, &str); 8] = [
    ("<!--", "-->"),
    ("<![CDATA[", "]]>"),
    ("<?", "?>"),
    ("<!", ">"),
    ("<pre", "</pre>"),
    ("<textarea", "</textarea>"),
    ("<script", "</script>"),
    ("<style", "</style>"),
];
/// A longer name is not a scheme.
const MAX_NAME_BYTES: usize = 33;

/// The blocks that may be open.
#[derive(Clone, Copy, Default)]
pub struct HtmlBlocks {
    until_blank_line: bool,
    until_end: [bool; KINDS.len()],
}

impl HtmlBlocks {
    pub fn may_be_open(&self) -> bool {
        self.until_blank_line || self.until_end.contains(&true)
    }

    /// Whether one of them may end with this line.
    pub fn may_end(&self, line: &[u8]) -> bool {
        self.until_blank_line && line.iter().all(|it| b" \t>".contains(it))
            || self.until_end.contains(&true) && line.contains(&b'>')
    }

    /// Reads a line without the marks of its lists and quotes.
    pub fn read(&mut self, text: &[u8], is_blank: bool) {
        if starts(text) {
            let is_kind = |(start, _): &(&str, &str)| {
                let is_name = start.as_bytes()[1].is_ascii_alphabetic();
                text.get(..start.len())
                    .is_some_and(|it| start::is_one_of(it, &[start]))
                    && !(is_name && text.get(start.len()).is_some_and(u8::is_ascii_alphanumeric))
            };
            let kind = KINDS.iter().position(is_kind);
            // Any but a comment may only look like its kind, as `<pre-x>` does.
            self.until_blank_line |= kind != Some(0);
            if let Some(kind) = kind {
                self.until_end[kind] = true;
            }
        }
        self.until_blank_line &= !is_blank;
        for (is_open, (_, end)) in self.until_end.iter_mut().zip(KINDS) {
            *is_open = *is_open && memchr::memmem::find(text, end.as_bytes()).is_none();
        }
    }

    pub fn closing(&self) -> impl Iterator<Item = &'static str> {
        let kinds = self.until_end.into_iter().zip(KINDS);
        kinds.filter_map(|(is_open, (_, end))| is_open.then_some(end))
    }
}

/// Whether a line that begins with `text` may start one.
pub fn starts(text: &[u8]) -> bool {
    match text {
        [b'<', b'/' | b'!' | b'?', ..] => true,
        [b'<', name @ ..] if name.first().is_some_and(u8::is_ascii_alphabetic) => {
            let is_in_name = |it: &&u8| it.is_ascii_alphanumeric() || **it == b'-';
            let after = name.iter().take(MAX_NAME_BYTES).find(|it| !is_in_name(it));
            !matches!(after, Some(b':' | b'@'))
        }
        _ => false,
    }
}
