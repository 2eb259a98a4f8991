//! Finds the few stretches of a text that could hold a value, 64 bytes at a time.

use std::ops::Range;

use crate::block::{BLOCK, Block, SMALL, is, is_digit, is_letter, within};
use crate::key;
use crate::scan::Text;

/// As in `a@b.cc`.
const SHORTEST_VALUE: usize = 6;
/// Blocks overlap by one byte less than this, so that each sign lies whole in one of them.
const LONGEST_SIGN: usize = 13;

/// A stretch runs from one break to the next, and no value starts before a break and ends after
/// it. Only those with a sign count: a short pattern, of which every value holds at least one.
pub struct Sieve<'a> {
    text: Text<'a>,
    /// Where the present block starts, and where the next one does.
    block: usize,
    next: usize,
    /// The last byte of each sign in the present block that has yet to be looked at.
    signs: u64,
    /// No stretch that is still to come starts before this.
    passed: usize,
}

impl<'a> Sieve<'a> {
    pub fn new(text: Text<'a>, from: usize) -> Self {
        Self {
            text,
            block: from,
            next: from,
            signs: 0,
            passed: from,
        }
    }

    fn next_sign(&mut self) -> Option<usize> {
        let bytes = self.text.0;
        while self.signs == 0 {
            self.block = self.next.max(self.passed);
            let rest = bytes.get(self.block..).filter(|it| !it.is_empty())?;
            self.signs = signs(Block::of(rest));
            self.next = match rest.len() > BLOCK {
                true => self.block + BLOCK - (LONGEST_SIGN - 1),
                false => bytes.len(),
            };
        }
        Some(self.block + self.signs.trailing_zeros() as usize)
    }
}

impl Iterator for Sieve<'_> {
    type Item = Range<usize>;

    fn next(&mut self) -> Option<Range<usize>> {
        loop {
            let (sign, text) = (self.next_sign()?, self.text);
            let (mut start, mut end, mut seen) = (sign, sign, 0);
            while start > self.passed && !is_break(text, start - 1, &mut seen) {
                start -= 1;
            }
            while !is_break(text, end, &mut seen) {
                end += 1;
            }
            self.passed = end + 1;
            let passed_bits = (end - self.block).min(BLOCK) as u32;
            self.signs &= u64::MAX.unbounded_shl(passed_bits);
            let shortest = match seen {
                _ if seen & OF_ANY_VALUE != 0 => SHORTEST_VALUE,
                _ if seen & OF_A_PREFIX != 0 => key::SHORTEST,
                _ => continue,
            };
            if end - start >= shortest && !is_date(&text.0[start..end]) {
                return Some(start..end);
            }
        }
    }
}

const MAY_BREAK: u8 = 1;
/// Every value has one of these, apart from a key that is known by how it starts.
const OF_ANY_VALUE: u8 = 2;
/// And each of those has one of these.
const OF_A_PREFIX: u8 = 4;

static CLASSES: [u8; 256] = {
    let (mut classes, mut byte) = ([0; 256], 0);
    while byte < 256 {
        classes[byte] = match byte as u8 {
            b' ' | b'\n' | b'"' | b',' | b';' | b']' | b'}' => MAY_BREAK,
            b'0'..=b'9' | b':' | b'@' => OF_ANY_VALUE,
            b'_' | b'-' | b'G' | b'I' | b'J' => OF_A_PREFIX,
            _ => 0,
        };
        byte += 1;
    }
    classes
};

/// Adds the byte's classes to `seen`.
#[inline(always)]
fn is_break(text: Text, at: usize, seen: &mut u8) -> bool {
    // A space after one of these may be inside a number or a code.
    let joins = || matches!(text.before(at, 1), b'0'..=b'9' | b'A'..=b'Z' | b')');
    let byte = text.0.get(at).copied().unwrap_or(b'\n');
    let classes = CLASSES[usize::from(byte)];
    *seen |= classes;
    classes == MAY_BREAK && !(byte == b' ' && joins())
}

/// Dates, alone or with a time in UTC, are the commonest stretches in data.
fn is_date(stretch: &[u8]) -> bool {
    let are_digits = |bytes: &[u8]| bytes.iter().all(u8::is_ascii_digit);
    let [a, b, c, d, b'-', e, f, b'-', g, h, ref time @ ..] = *stretch else {
        return false;
    };
    are_digits(&[a, b, c, d, e, f, g, h])
        && match *time {
            [] => true,
            [b'T', a, b, b':', c, d, b':', e, f, ref fraction @ .., b'Z'] => {
                are_digits(&[a, b, c, d, e, f])
                    && (fraction.is_empty()
                        || matches!(*fraction, [b'.', a, b, c] if are_digits(&[a, b, c])))
            }
            _ => false,
        }
}

/// A bit for the last byte of each sign. A scanner that finds a new form needs a sign for it here.
#[inline(always)]
fn signs(block: Block) -> u64 {
    let (digits, letters) = (block.bits(is_digit), block.bits(is_letter));
    let fours = |bits: u64| bits & bits << 1 & bits << 2 & bits << 3;
    // A key has 12 letters and digits in a row.
    let words = fours(digits | letters);
    let mut signs = words & words << 4 & words << 8;
    if block.any(|it| is(it, b'@') | is(it, b':') | is(it, b'V')) {
        // An address has its `@`, and a private key has the `IV` of its first line.
        signs |= block.bits(|it| is(it, b'@'));
        signs |= block.bits(|it| is(it, b'V')) & block.bits(|it| is(it, b'I')) << 1;
        // An IPv6 address starts with four hexadecimal digits and a colon.
        let colons = block.bits(|it| is(it, b':')) & words << 1;
        if colons != 0 {
            let hexadecimal = digits | block.bits(|it| within(it | SMALL, b'a', b'f'));
            signs |= colons & fours(hexadecimal) << 1;
        }
    }
    let pairs = digits & digits << 1;
    // An IBAN, and most ids that start with a letter, have two letters and then two digits.
    signs |= pairs & letters << 2 & letters << 3;
    if pairs != 0 {
        // The `%40` that stands for an `@`.
        signs |= pairs & block.bits(|it| is(it, b'%')) << 2;
    }
    if digits != 0 {
        signs |= signs_of_numbers(block, digits);
    }
    signs
}

#[inline(always)]
fn signs_of_numbers(block: Block, digits: u64) -> u64 {
    // The first byte of a typographic separator, after a digit or after a digit and `)`.
    let mut signs = block.bits(|it| is(it | SMALL, 0xE2)) & (digits << 1 | digits << 2);
    if digits.count_ones() < 3 {
        return signs;
    }
    // The three dots of an IPv4 address.
    let dots = block.bits(|it| is(it, b'.'));
    let soon_after = |bits: u64| dots & digits << 1 & (bits << 2 | bits << 3 | bits << 4);
    signs |= soon_after(soon_after(dots & digits << 1));
    if digits.count_ones() < 6 {
        return signs;
    }
    // Six digits with at most two separators or brackets between neighbours.
    let gaps = dots | block.bits(|it| is(it, b' ') | is(it, b'-') | within(it, b'(', b')'));
    let (after_one, after_two) = (digits & gaps << 1, digits & gaps << 1 & gaps << 2);
    let following = |bits: u64| digits & bits << 1 | after_one & bits << 2 | after_two & bits << 3;
    signs | (1..6).fold(digits, |bits, _| following(bits))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Those whose signs are the longest or the weakest.
    const VALUES: [&str; 16] = [
        "a@b.cc",
        "a%40b.cc",
        "1.2.3.4",
        "198.251.100.234",
        "fe80::1",
        "1 (2) 3 4 5 6 7",
        "1\u{a0}2\u{a0}3\u{a0}4\u{a0}5\u{a0}6\u{a0}7",
        "(1)\u{2011}2\u{2011}3",
        "5551234",
        "AB 12 34 56 C",
        "X1234567L",
        "RSSMRA85T10A562S",
        "GB82 WEST ABCD",
        "sk-aBcDeFgHiJkL-a-b-c",
        "AKIAABCDEFGHABCDEFGH",
        "-----BEGIN PRIVATE KEY-----",
    ];

    #[test]
    fn it_gives_each_value_wherever_the_blocks_fall() {
        for (first, second) in VALUES.iter().zip(VALUES.iter().rev()) {
            for (lead, gap) in (0..130).flat_map(|lead| [1, 20, 47].map(|gap| (lead, gap))) {
                let text = [&",".repeat(lead), *first, &"\n".repeat(gap), *second].concat();
                let sieve = Sieve::new(Text(text.as_bytes()), 0);
                assert!(sieve.map(|it| &text[it]).eq([*first, *second]), "{text:?}");
            }
        }
    }

    #[test]
    fn it_passes_over_ordinary_text() {
        let text = r#"In 2025, Vec<u8>::new() took 3.28 ms: {"day": "2025-03-14T06:10:00.250Z", "at": [1, 22, 333]}"#;
        assert_eq!(Sieve::new(Text(text.as_bytes()), 0).next(), None);
    }
}
