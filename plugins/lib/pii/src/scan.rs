//! The one pass over a text. It skips plain words, and hands the rest to the scanners.

use crate::sieve::Sieve;
use crate::{Kind, email, iban, ip, key, national_id, number};

#[derive(Clone, Copy, Debug)]
pub struct Finding {
    pub kind: Kind,
    pub start: usize,
    pub end: usize,
}

/// A text in which any index may be read. Outside it, every byte is 0.
#[derive(Clone, Copy)]
pub struct Text<'a>(pub &'a [u8]);

impl<'a> Text<'a> {
    pub fn at(self, index: usize) -> u8 {
        self.0.get(index).copied().unwrap_or(0)
    }

    pub fn before(self, index: usize, distance: usize) -> u8 {
        self.at(index.wrapping_sub(distance))
    }

    pub fn rest(self, index: usize) -> &'a [u8] {
        self.0.get(index..).unwrap_or_default()
    }

    /// The bytes from `index` that fit, up to `most` of them.
    pub fn run(self, index: usize, most: usize, fits: impl Fn(u8) -> bool) -> &'a [u8] {
        let rest = self.rest(index);
        let rest = &rest[..rest.len().min(most)];
        &rest[..rest.iter().position(|it| !fits(*it)).unwrap_or(rest.len())]
    }
}

const LETTER: u8 = 1;
/// The rest of what a mailbox's name can hold.
const OTHER: u8 = 2;
/// The first of the two bytes of an accented Latin letter.
const ACCENTED: u8 = 4;
const OPENER: u8 = 8;

static CLASSES: [u8; 256] = {
    let mut classes = [0; 256];
    let mut byte = 0;
    while byte < 256 {
        classes[byte] = match byte as u8 {
            b'a'..=b'z' | b'A'..=b'Z' => LETTER,
            b'0'..=b'9' | b'.' | b'_' | b'%' | b'+' | b'-' | b'\'' => OTHER,
            0xC3..=0xC5 => ACCENTED,
            b'(' | b'\\' => OPENER,
            _ => 0,
        };
        byte += 1;
    }
    classes
};

/// No value that lies within one token is shorter.
const SHORTEST_VALUE: usize = 7;

pub struct Findings<'a> {
    text: Text<'a>,
    at: usize,
    /// The end of the token that `at` is in: a run of what a mailbox's name can hold.
    token_end: usize,
    sieve: Sieve<'a>,
    /// The end of the last stretch that the sieve gave.
    stretch_end: usize,
    after_address: bool,
}

impl<'a> Findings<'a> {
    pub fn new(text: &'a str, from: usize) -> Self {
        Self {
            text: Text(text.as_bytes()),
            at: from,
            token_end: from,
            sieve: Sieve::new(Text(text.as_bytes()), from),
            stretch_end: from,
            after_address: false,
        }
    }

    /// Moves to the next token that is more than a plain word.
    fn next_token(&mut self) -> Option<()> {
        let (text, mut start) = (self.text, self.at);
        let class = |index| CLASSES[usize::from(text.at(index))];
        loop {
            while start >= self.stretch_end {
                let stretch = self.sieve.next()?;
                (start, self.stretch_end) = (start.max(stretch.start), stretch.end);
            }
            if class(start) == 0 {
                start += 1;
                continue;
            }
            let mut end = start;
            while class(end) == LETTER {
                end += 1;
            }
            let letters = end - start;
            loop {
                match class(end) {
                    LETTER | OTHER => end += 1,
                    ACCENTED => end += 2,
                    _ => break,
                }
            }
            // In JSON text, the `n` of `\n` is not part of the next word.
            if text.at(start) == b'\\' {
                start += 1 + usize::from(matches!(text.at(start + 1), b'n' | b'r' | b't' | b'\\'));
                continue;
            }
            let plain = end - start == letters
                && (1..key::SHORTEST).contains(&letters)
                && !matches!(text.at(end), b'@' | b':' | b'/')
                && !(letters == 2 && text.at(start + 1).is_ascii_uppercase());
            let short = end == self.stretch_end && (1..SHORTEST_VALUE).contains(&(end - start));
            if !plain && !short {
                (self.at, self.token_end) = (start, end.max(start + 1));
                return Some(());
            }
            start = end;
        }
    }

    /// The kind and end of the value that starts here.
    fn value(&self) -> Option<(Kind, usize)> {
        let (text, at) = (self.text, self.at);
        let secret = || Some((Kind::ApiKey, key::token(text, at)?));
        match text.at(at) {
            b'0'..=b'9' => (ip::address(text, at).map(|end| (Kind::Ip, end)))
                .or_else(|| number::value(text, at))
                .or_else(secret),
            b'+' | b'(' if matches!(text.at(at + 1), b'0'..=b'9' | b'+' | b'(') => {
                number::value(text, at)
            }
            b'-' if text.at(at + 1) == b'-' => Some((Kind::ApiKey, key::private_key(text, at)?)),
            b'a'..=b'z' | b'A'..=b'Z' => (iban::account(text, at).map(|end| (Kind::Iban, end)))
                .or_else(|| Some((Kind::NationalId, national_id::lettered(text, at)?)))
                .or_else(|| Some((Kind::Ip, ip::address(text, at)?)))
                .or_else(secret),
            _ => None,
        }
    }
}

impl Iterator for Findings<'_> {
    type Item = Finding;

    fn next(&mut self) -> Option<Finding> {
        loop {
            let is_new = self.at >= self.token_end;
            if is_new {
                self.next_token()?;
            }
            // One token can hold many addresses, when each `@` is written `%40`.
            if (std::mem::take(&mut self.after_address) || is_new)
                && let Some(found) = email::address(self.text, self.at, self.token_end)
            {
                (self.at, self.after_address) = (found.end, true);
                return Some(found);
            }
            let start = self.at;
            if let Some((kind, end)) = self.value() {
                self.at = end;
                return Some(Finding { kind, start, end });
            }
            let word = (self.text).run(start, usize::MAX, |it| it.is_ascii_alphanumeric());
            self.at += word.len().max(1);
        }
    }
}
