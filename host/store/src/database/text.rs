//! PostgreSQL's text cannot hold NUL. Where a user's text may have one, it is stored as a pair of
//! Unicode noncharacters.

use std::borrow::Cow;

use super::Engine;

const ESCAPE: char = '\u{fdd0}';
const NUL: char = '\u{fdd1}';

/// The columns that are kept so, by table.
pub const ESCAPED: [(&str, &str); 3] = [
    ("collections", "context"),
    ("collection_documents", "contents"),
    ("responses", "user_id"),
];

impl Engine {
    /// For a column of [`ESCAPED`], and for a user's text that is only looked for.
    pub fn escape(self, text: &str) -> Cow<'_, str> {
        if self == Self::Sqlite || !(text.contains('\0') || text.contains(ESCAPE)) {
            return text.into();
        }
        let mut escaped = String::with_capacity(text.len());
        for character in text.chars() {
            match character {
                '\0' => escaped.extend([ESCAPE, NUL]),
                ESCAPE => escaped.extend([ESCAPE, ESCAPE]),
                other => escaped.push(other),
            }
        }
        escaped.into()
    }

    pub fn unescape(self, stored: String) -> String {
        if self == Self::Sqlite || !stored.contains(ESCAPE) {
            return stored;
        }
        let (mut text, mut rest) = (String::with_capacity(stored.len()), stored.chars());
        while let Some(character) = rest.next() {
            text.extend(match character {
                ESCAPE => rest.next().map(|it| if it == NUL { '\0' } else { it }),
                other => Some(other),
            });
        }
        text
    }
}
