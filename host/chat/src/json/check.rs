//! Checks JSON and finds where its values end, without building anything.
//!
//! It gives none for all that it does not accept, and the caller then asks `serde_json`, which
//! names the fault and also reads what is nested too deeply for this.

use std::sync::LazyLock;

use memchr::memchr2;
use memchr::memmem::Finder;

use super::{skim, string};

const MAX_DEPTH: usize = 64;

pub struct Cursor<'a> {
    json: &'a [u8],
    at: usize,
    depth: usize,
    trusts: bool,
}

impl<'a> Cursor<'a> {
    pub fn new(json: &'a [u8]) -> Self {
        Self {
            json,
            at: 0,
            depth: 0,
            trusts: false,
        }
    }

    /// For JSON that is known to be valid. It steps over values of any depth.
    pub fn trusting(json: &'a [u8]) -> Self {
        Self {
            trusts: true,
            ..Self::new(json)
        }
    }

    pub fn position(&self) -> usize {
        self.at
    }

    /// The first byte of the next token.
    #[inline]
    pub fn peek(&mut self) -> Option<u8> {
        loop {
            match *self.json.get(self.at)? {
                b' ' | b'\n' | b'\r' | b'\t' => self.at += 1,
                byte => return Some(byte),
            }
        }
    }

    #[inline]
    fn take(&mut self, byte: u8) -> Option<()> {
        (self.peek()? == byte).then(|| self.at += 1)
    }

    /// Reads one value, and returns it as it stands.
    pub fn value(&mut self) -> Option<&'a [u8]> {
        let first = self.peek()?;
        let start = self.at;
        match first {
            b'"' => self.at += string::checked_length(&self.json[start..])?,
            b'{' | b'[' if self.trusts => self.at += skim::value_length(&self.json[start..])?,
            b'{' => self.fields(|cursor, _| cursor.value().map(drop))?,
            b'[' => self.items(|cursor| cursor.value().map(drop))?,
            b't' => self.word(b"true")?,
            b'f' => self.word(b"false")?,
            b'n' => self.word(b"null")?,
            _ => self.number()?,
        }
        self.json.get(start..self.at)
    }

    /// Reads one value, and counts its characters if it is a string.
    #[inline]
    pub fn characters(&mut self) -> Option<usize> {
        if self.peek()? != b'"' {
            return self.value().map(|_| 0);
        }
        let (length, characters) = string::measure(&self.json[self.at..])?;
        self.at += length;
        Some(characters)
    }

    /// Reads an object. `each` is given a key with its quotes, and must read that key's value.
    #[inline]
    pub fn fields(
        &mut self,
        mut each: impl FnMut(&mut Self, &'a [u8]) -> Option<()>,
    ) -> Option<()> {
        self.container(b'{', b'}', |cursor| {
            cursor.peek().filter(|byte| *byte == b'"')?;
            let rest = &cursor.json[cursor.at..];
            let key = &rest[..string::checked_length(rest)?];
            cursor.at += key.len();
            cursor.take(b':')?;
            each(cursor, key)
        })
    }

    /// Reads an array. `each` must read one item.
    #[inline]
    pub fn items(&mut self, each: impl FnMut(&mut Self) -> Option<()>) -> Option<()> {
        self.container(b'[', b']', each)
    }

    #[inline]
    fn container(
        &mut self,
        open: u8,
        close: u8,
        mut each: impl FnMut(&mut Self) -> Option<()>,
    ) -> Option<()> {
        self.take(open).filter(|()| self.depth < MAX_DEPTH)?;
        self.depth += 1;
        if self.peek()? != close {
            each(self)?;
            while self.take(b',').is_some() {
                each(self)?;
            }
        }
        self.depth -= 1;
        self.take(close)
    }

    /// Whether nothing but spacing is left.
    pub fn is_done(&mut self) -> bool {
        self.peek().is_none()
    }

    fn word(&mut self, word: &[u8]) -> Option<()> {
        (self.json[self.at..].starts_with(word)).then(|| self.at += word.len())
    }

    fn number(&mut self) -> Option<()> {
        self.skip(b"-");
        if !self.skip(b"0") {
            self.digits()?;
        }
        if self.skip(b".") {
            self.digits()?;
        }
        if self.skip(b"eE") {
            self.skip(b"+-");
            self.digits()?;
        }
        Some(())
    }

    /// Steps over the next byte if it is one of these.
    #[inline]
    fn skip(&mut self, any: &[u8]) -> bool {
        let found = self.json.get(self.at).is_some_and(|it| any.contains(it));
        self.at += usize::from(found);
        found
    }

    fn digits(&mut self) -> Option<()> {
        let rest = self.json[self.at..].iter();
        let count = rest.take_while(|it| it.is_ascii_digit()).count();
        (count > 0).then(|| self.at += count)
    }
}

/// Whether all of `json` is one value in which no object has a key twice. It is also false where
/// a full parse might fail: for an escaped surrogate, and for a number that may be out of range.
pub fn has_distinct_keys(json: &[u8]) -> bool {
    fn walk<'a>(cursor: &mut Cursor<'a>, keys: &mut Vec<&'a [u8]>) -> Option<()> {
        match cursor.peek()? {
            b'[' => cursor.items(|cursor| walk(cursor, keys)),
            b'{' => {
                let first = keys.len();
                cursor.fields(|cursor, key| {
                    keys.push(key);
                    walk(cursor, keys).filter(|()| !key.contains(&b'\\'))
                })?;
                keys[first..].sort_unstable();
                let distinct = keys[first..].windows(2).all(|pair| pair[0] != pair[1]);
                distinct.then(|| keys.truncate(first))
            }
            b'-' | b'0'..=b'9' => {
                let number = cursor.value()?;
                (number.len() < 100 && memchr2(b'e', b'E', number).is_none()).then_some(())
            }
            _ => cursor.value().map(drop),
        }
    }
    static ESCAPE: LazyLock<Finder> = LazyLock::new(|| Finder::new(br"\u"));
    let is_surrogate = |at: usize| matches!(json.get(at + 2), Some(b'd' | b'D'));
    let mut cursor = Cursor::new(json);
    walk(&mut cursor, &mut Vec::new()).is_some()
        && cursor.is_done()
        && !ESCAPE.find_iter(json).any(is_surrogate)
}
