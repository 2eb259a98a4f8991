//! Where a signed thinking block stands in its turn.
//!
//! Chat Completions keeps a turn's thinking, text and calls apart, but Claude binds a block to all
//! that came before it. So a block that does not open its turn says what it follows.

use crate::Delta;
use crate::json::node::{Node, close, number_field, put};
use crate::json::{self, skim};

/// The field of a block that holds its [`ThinkingPlace`].
pub const PLACE: &str = "after";

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct ThinkingPlace {
    /// As [`length`] counts it. A part that is not text counts as 1.
    pub text: u64,
    pub calls: u64,
}

impl ThinkingPlace {
    pub fn of(block: &Node) -> Self {
        let place = block.child(PLACE).unwrap_or_default();
        Self {
            text: place.count("text"),
            calls: place.count("calls"),
        }
    }

    pub fn is_start(self) -> bool {
        self == Self::default()
    }

    /// Writes `block`, which is an object with some field, as an item of a list.
    pub fn write(self, block: &[u8], out: &mut Vec<u8>) {
        let Some(open) = block.strip_suffix(b"}").filter(|_| !self.is_start()) else {
            return put!(out, block, ",");
        };
        put!(out, open, ",\"", PLACE, "\":{");
        number_field("text", self.text, out);
        number_field("calls", self.calls, out);
        close("}},", out);
    }
}

/// The bytes and the UTF-16 units of the character or escape that `escaped` starts with.
fn step(escaped: &[u8]) -> Option<(usize, u64)> {
    Some(match escaped {
        [] => return None,
        [b'\\', b'u', ..] => (6, 1),
        [b'\\' | 0xc0..0xe0, ..] => (2, 1),
        [0xe0..0xf0, ..] => (3, 1),
        [0xf0..=0xff, ..] => (4, 2),
        _ => (1, 1),
    })
}

/// In UTF-16 units, which are the same however the text is escaped.
pub fn length(mut escaped: &[u8]) -> u64 {
    let mut total = 0;
    while let Some((bytes, units)) = step(escaped) {
        total += units;
        escaped = escaped.get(bytes..).unwrap_or_default();
    }
    total
}

/// Cuts escaped text at the first end of a character that is `wanted` units in or more.
pub fn split(escaped: &[u8], wanted: u64) -> (&[u8], &[u8]) {
    let (mut rest, mut taken) = (escaped, 0);
    while let Some((bytes, units)) = step(rest) {
        let ends_pair = matches!(
            rest,
            [b'\\', b'u', b'd' | b'D', b'c'..=b'f' | b'C'..=b'F', ..]
        );
        if taken >= wanted && !ends_pair {
            break;
        }
        taken += units;
        rest = rest.get(bytes..).unwrap_or_default();
    }
    escaped.split_at(escaped.len() - rest.len())
}

impl Delta {
    pub fn has_signed_thinking(&self) -> bool {
        self.fields.get("thinking_blocks").is_some()
    }

    /// Leaves out the signed thinking that follows a call: that of this turn, or with
    /// `after_earlier_calls` all of it. A caller who lacks the call could not send it back.
    pub fn drop_thinking_after_calls(&mut self, after_earlier_calls: bool) {
        let blocks = self.fields.take("thinking_blocks");
        let is_first =
            |raw: &&[u8]| Node::read(raw).is_ok_and(|it| ThinkingPlace::of(&it).calls == 0);
        let kept = skim::objects(blocks.as_deref().filter(|_| !after_earlier_calls));
        let kept: Vec<_> = kept.filter(is_first).collect();
        if !kept.is_empty() {
            (self.fields).set_raw("thinking_blocks", json::join_array(kept));
        }
    }
}
