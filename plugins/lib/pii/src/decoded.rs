//! Text as its reader will understand it: tools' results write characters as `\u00e9`, and URLs
//! write separators as `%20`.

use memchr::memchr2_iter;

/// A copy of a text with those escapes decoded, which knows its way back.
pub struct Decoded {
    pub text: String,
    /// Where each escape ends, in the copy and in the original.
    ends: Vec<(usize, usize)>,
}

impl Decoded {
    /// None for a text with nothing to decode.
    pub fn of(original: &str) -> Option<Self> {
        let (mut text, mut ends, mut copied, mut read) = (String::new(), Vec::new(), 0, 0);
        let bytes = original.as_bytes();
        for at in memchr2_iter(b'\\', b'%', bytes) {
            if at < read {
                continue;
            }
            read = at
                + if bytes[at..].starts_with(br"\\") {
                    2
                } else {
                    1
                };
            if let Some((character, length)) = escape(&bytes[at..]) {
                text.push_str(&original[copied..at]);
                text.push(character);
                (copied, read) = (at + length, at + length);
                ends.push((text.len(), copied));
            }
        }
        (copied > 0).then(|| Self {
            text: text + &original[copied..],
            ends,
        })
    }

    /// The place in the original of a place in the copy.
    pub fn original(&self, at: usize) -> usize {
        let passed = self.ends.partition_point(|(end, _)| *end <= at);
        let (copy, original) = self.ends[..passed].last().unwrap_or(&(0, 0));
        original + (at - copy)
    }
}

fn escape(text: &[u8]) -> Option<(char, usize)> {
    let hex = |digits: &[u8]| {
        let add = |sum: u32, digit: &u8| Some(sum * 16 + char::from(*digit).to_digit(16)?);
        digits.iter().try_fold(0, add)
    };
    match text {
        [b'\\', b'u', rest @ ..] => {
            let character = char::from_u32(hex(rest.get(..4)?)?);
            // A backslash would start another escape, and no value holds half of a pair.
            Some((character.filter(|it| *it != '\\').unwrap_or('\u{fffd}'), 6))
        }
        [b'%', rest @ ..] => {
            let character = char::from_u32(hex(rest.get(..2)?)?)?;
            " \n\",:;=&/".contains(character).then_some((character, 3))
        }
        _ => None,
    }
}
