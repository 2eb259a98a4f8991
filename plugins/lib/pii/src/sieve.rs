//! Finds the few stretches of a text that could hold a value, 64 bytes at a time.

use std::ops::Range;

use wide::u8x16;

use crate::scan::Text;

const BLOCK: usize = 64;
/// As in `a@b.cc`.
const SHORTEST_VALUE: usize = 6;

/// A stretch runs from one break to the next, and no value starts before a break and ends after
/// it. Only those with a sign count: a byte of which every value holds at least one.
pub struct Sieve<'a> {
    text: Text<'a>,
    /// Where the next block starts.
    next: usize,
    /// A bit for each break in the present block.
    breaks: u64,
    /// The breaks in it that end a stretch which has yet to be given out.
    ends: u64,
    /// Where the stretch that reaches into the present block starts.
    carried_start: usize,
    /// Whether the stretch that leaves the present block has a sign.
    signed: bool,
}

impl<'a> Sieve<'a> {
    pub fn new(text: Text<'a>, from: usize) -> Self {
        Self {
            text,
            next: from,
            breaks: 0,
            ends: 0,
            carried_start: from,
            signed: false,
        }
    }

    /// Where the stretch starts that follows the last of these breaks.
    fn start_after(&self, breaks: u64) -> usize {
        match breaks {
            0 => self.carried_start,
            _ => self.next - breaks.leading_zeros() as usize,
        }
    }

    fn read_block(&mut self) -> Option<()> {
        let rest = self.text.0.get(self.next..)?;
        let marks = match rest.first_chunk() {
            Some(block) => Marks::of(block),
            None => {
                let mut padded = [b'\n'; BLOCK];
                padded[..rest.len()].copy_from_slice(rest);
                Marks::of(&padded)
            }
        };
        let joins = matches!(self.text.before(self.next, 1), b'0'..=b'9' | b'A'..=b'Z' | b')');
        let breaks = marks.breaks | marks.spaces & !(marks.joiners << 1 | u64::from(joins));
        // A sign added to a run of ones carries to the break that ends the run.
        let (sum, signed) = (!breaks).carrying_add(marks.signs, self.signed);
        let short = (1..=SHORTEST_VALUE).fold(0, |near, distance| near | breaks << distance);
        self.carried_start = self.start_after(self.breaks);
        (self.breaks, self.ends, self.signed) = (breaks, sum & breaks & !short, signed);
        self.next += BLOCK;
        Some(())
    }
}

impl Iterator for Sieve<'_> {
    type Item = Range<usize>;

    fn next(&mut self) -> Option<Range<usize>> {
        loop {
            while self.ends == 0 {
                self.read_block()?;
            }
            let bit = self.ends.trailing_zeros() as usize;
            self.ends &= self.ends - 1;
            let start = self.start_after(self.breaks & ((1 << bit) - 1));
            let stretch = start..self.next - BLOCK + bit;
            if !self.text.0.get(stretch.clone()).is_some_and(is_date) {
                return Some(stretch);
            }
        }
    }
}

/// Dates are the commonest stretches in data.
fn is_date(stretch: &[u8]) -> bool {
    match *stretch {
        [a, b, c, d, b'-', e, f, b'-', g, h] => {
            [a, b, c, d, e, f, g, h].iter().all(u8::is_ascii_digit)
        }
        _ => false,
    }
}

/// A bit for each byte of a block.
#[derive(Default)]
struct Marks {
    breaks: u64,
    spaces: u64,
    /// A space after one of these may be inside a number or a code.
    joiners: u64,
    signs: u64,
}

impl Marks {
    #[inline(always)]
    fn of(block: &[u8; BLOCK]) -> Self {
        let mut marks = Self::default();
        for (index, lanes) in block.as_chunks().0.iter().enumerate() {
            let lanes = u8x16::from_array(*lanes);
            let is = |byte: u8| lanes.simd_eq(u8x16::splat(byte));
            let within = |first: u8, last: u8| {
                let offsets = lanes - u8x16::splat(first);
                offsets.min(u8x16::splat(last - first)).simd_eq(offsets)
            };
            let bits = |found: u8x16| u64::from(found.to_bitmask()) << (16 * index);
            marks.breaks |= bits(is(b'\n') | is(b'"') | is(b',') | is(b';') | is(b']') | is(b'}'));
            marks.spaces |= bits(is(b' '));
            marks.joiners |= bits(within(b'0', b'9') | within(b'A', b'Z') | is(b')'));
            // The capitals are for keys such as `AKIA…` that have no digit.
            let capitals = is(b'G') | within(b'I', b'J');
            marks.signs |= bits(within(b'0', b':') | is(b'@') | is(b'_') | is(b'-') | capitals);
        }
        marks
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn byte_by_byte(text: Text, from: usize) -> Vec<Range<usize>> {
        let is_break = |at: &usize| match text.0.get(*at) {
            Some(b' ') => !matches!(text.before(*at, 1), b'0'..=b'9' | b'A'..=b'Z' | b')'),
            byte => byte.is_none_or(|it| b"\n\",;]}".contains(it)),
        };
        let mut start = from;
        let stretches = (from..=text.0.len()).filter(is_break);
        let stretches = stretches.map(|end| std::mem::replace(&mut start, end + 1)..end);
        let has_sign = |bytes: &[u8]| bytes.iter().any(|it| b"0123456789:@_-GIJ".contains(it));
        let counts = |bytes: &[u8]| has_sign(bytes) && !is_date(bytes);
        stretches.filter(|it| counts(&text.0[it.clone()])).collect()
    }

    #[test]
    fn it_gives_every_long_stretch_with_a_sign() {
        let pieces = "a|word| | |,|\n|]|7|A|G|H|)|@|-|é|2025-03-14|longerthanmostwords";
        let pieces: Vec<&str> = pieces.split('|').collect();
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..5000 {
            let count = random.usize(..80);
            let text: String = (0..count)
                .map(|_| pieces[random.usize(..pieces.len())])
                .collect();
            let (bytes, from) = (Text(text.as_bytes()), random.usize(..=text.len()));
            let long = |all: Vec<Range<usize>>| -> Vec<_> {
                all.into_iter()
                    .filter(|it| it.len() >= SHORTEST_VALUE)
                    .collect()
            };
            let sieved = Sieve::new(bytes, from).collect();
            assert_eq!(long(sieved), long(byte_by_byte(bytes, from)), "{text:?}");
        }
    }
}
