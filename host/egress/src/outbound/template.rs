//! A configured value that may hold `{externalUserId}` and `{metadata.NAME}`.

use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use super::PluginCall;

/// With `%` among them, two callers never get the same spelling.
const HEADER_ESCAPES: &AsciiSet = &CONTROLS.add(b'%');
const HEADER_ESCAPES_AND_SPACE: &AsciiSet = &HEADER_ESCAPES.add(b' ');

pub(super) struct Template(Vec<Piece>);

enum Piece {
    Text(String),
    UserId,
    Metadata(String),
}

impl Piece {
    fn input<'a>(&self, call: PluginCall<'a>) -> Option<&'a str> {
        match self {
            Self::Text(_) => None,
            Self::UserId => Some(call.external_user_id.unwrap_or_default()),
            Self::Metadata(name) => Some(call.metadata.get(name).map_or("", String::as_str)),
        }
    }
}

impl Template {
    pub fn literal(text: &str) -> Self {
        Self(vec![Piece::Text(text.to_owned())])
    }

    /// Other braces are text.
    pub fn parse(text: &str) -> Self {
        let mut parts = text.split('{');
        let mut literal = parts.next().unwrap_or_default().to_owned();
        let mut pieces = Vec::new();
        for part in parts {
            let (piece, rest) = match part.split_once('}') {
                Some(("externalUserId", rest)) => (Piece::UserId, rest),
                Some((name, rest)) if let Some(name) = name.strip_prefix("metadata.") => {
                    (Piece::Metadata(name.to_owned()), rest)
                }
                _ => {
                    literal.extend(["{", part]);
                    continue;
                }
            };
            let before = std::mem::replace(&mut literal, rest.into());
            pieces.extend([Piece::Text(before), piece]);
        }
        pieces.push(Piece::Text(literal));
        Self(pieces)
    }

    pub fn varies(&self) -> bool {
        self.0.len() > 1
    }

    pub fn reads(&self, metadata: &str) -> bool {
        (self.0.iter()).any(|piece| matches!(piece, Piece::Metadata(name) if name == metadata))
    }

    pub fn texts(&self) -> impl Iterator<Item = &str> {
        self.0.iter().filter_map(|piece| match piece {
            Piece::Text(text) => Some(text.as_str()),
            _ => None,
        })
    }

    /// What the caller supplies. A missing value is empty.
    pub fn inputs<'a>(&'a self, call: PluginCall<'a>) -> impl Iterator<Item = &'a str> {
        self.0.iter().filter_map(move |piece| piece.input(call))
    }

    pub fn render(&self, prefix: &str, call: PluginCall<'_>, for_header: bool) -> String {
        let mut value = prefix.to_owned();
        for piece in &self.0 {
            match (piece, piece.input(call).unwrap_or_default()) {
                (Piece::Text(text), _) => value.push_str(text),
                // Servers trim a header, which would make "admin " into "admin".
                (_, input) if for_header && input.trim() != input => {
                    value.extend(utf8_percent_encode(input, HEADER_ESCAPES_AND_SPACE));
                }
                (_, input) if for_header => {
                    value.extend(utf8_percent_encode(input, HEADER_ESCAPES))
                }
                (_, input) => value.push_str(input),
            }
        }
        value
    }
}
