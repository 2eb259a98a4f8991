//! Reads groups of digits, and tells cards, national ids and phone numbers apart.

use crate::cue::{self, Cue};
use crate::scan::Text;
use crate::{Kind, national_id, phone};

const FEWEST_DIGITS: usize = 7;
const MAX_DIGITS: usize = 19;
const MAX_SHAPE: usize = 48;

/// A number, or its first groups.
#[derive(Clone, Copy)]
pub struct Number<'a> {
    /// From 0 to 9.
    pub digits: &'a [u8],
    /// How it is written, with `9` for each digit: `(999) 999-9999`.
    pub shape: &'a [u8],
}

impl Number<'_> {
    pub fn groups(&self) -> impl Iterator<Item = usize> {
        let groups = self.shape.split(|it| *it != b'9');
        groups.map(<[u8]>::len).filter(|length| *length > 0)
    }
}

/// The ASCII form and the width of a separator. Models often write the typographic ones.
pub fn separator(text: Text, at: usize) -> Option<(u8, usize)> {
    match text.rest(at) {
        [byte @ (b' ' | b'-' | b'.'), ..] => Some((*byte, 1)),
        [0xC2, 0xA0, ..] => Some((b' ', 2)),
        [0xE2, 0x80, 0x89 | 0xAF, ..] => Some((b' ', 3)),
        [0xE2, 0x80, 0x90..=0x93, ..] => Some((b'-', 3)),
        _ => None,
    }
}

#[inline(always)]
pub fn value(text: Text, start: usize) -> Option<(Kind, usize)> {
    let continues = match text.before(start, 1) {
        b'.' => text.before(start, 2).is_ascii_digit(),
        b'-' => text.before(start, 2).is_ascii_digit(),
        // In a row of numbers, trying each short one as a start would read the row many times.
        b' ' if text.before(start, 2).is_ascii_digit() => !matches!(
            text.rest(start),
            [b'+' | b'(', ..] | [b'0', b'1'..=b'9', ..] | [_, b'0'..=b'9', b'0'..=b'9', ..]
        ),
        byte => byte == b'$' || text.at(start) == b'+' && byte.is_ascii_digit(),
    };
    if continues || is_short(text, start) {
        return None;
    }
    judged(text, start)
}

/// Most digits are a few that a letter, or a mark that no number holds, follows.
#[inline(always)]
fn is_short(text: Text, start: usize) -> bool {
    let digits = text
        .run(start, FEWEST_DIGITS, |it| it.is_ascii_digit())
        .len();
    digits < FEWEST_DIGITS
        && !matches!(
            text.at(start + digits),
            b' ' | b'-' | b'.' | b'(' | b'+' | 0xC2 | 0xE2
        )
}

fn judged(text: Text, start: usize) -> Option<(Kind, usize)> {
    let (mut digits, mut shape) = ([0; MAX_DIGITS], [0; MAX_SHAPE]);
    // Where it could end, as counts of digits, of shape and of text: another number may follow.
    let mut stops = Vec::new();
    let (mut count, mut length, mut at) = (0, 0, start);
    while length < MAX_SHAPE {
        let last = shape[length.saturating_sub(1)];
        let (mark, width) = match (text.at(at), last) {
            (b'0'..=b'9', _) if count == MAX_DIGITS => break,
            (digit @ b'0'..=b'9', _) => {
                digits[count] = digit - b'0';
                count += 1;
                (b'9', 1)
            }
            (b'+', 0 | b'(') if count == 0 => (b'+', 1),
            (b'(', 0 | b'9' | b' ' | b'-') if count <= 4 && !shape.contains(&b'(') => (b'(', 1),
            (b')', b'9') if shape.contains(&b'(') && !shape.contains(&b')') => (b')', 1),
            (_, b'9' | b')') => match separator(text, at) {
                Some(found) => found,
                None => break,
            },
            _ => break,
        };
        shape[length] = mark;
        (length, at) = (length + 1, at + width);
        if mark == b'9' && count >= FEWEST_DIGITS && !text.at(at).is_ascii_digit() {
            stops.push((count, length, at));
        }
    }
    // Dates are the commonest long numbers, and finding a cue is slow.
    if stops.is_empty() || count == 8 && shape.starts_with(b"9999-99-99") {
        return None;
    }
    let cue = cue::before(text, start);
    let longest = |judge: fn(Number, Option<Cue>) -> Option<Kind>| {
        stops.iter().rev().find_map(|&(count, length, end)| {
            let number = Number {
                digits: &digits[..count],
                shape: &shape[..length],
            };
            if national_id::has_check_letter(number, text, end) {
                return Some((Kind::NationalId, end + 1));
            }
            let end = past_extension(text, end);
            Some((judge(number, cue).filter(|_| ends(text, end))?, end))
        })
    };
    // The tail of a long code in groups of four can look like a phone number.
    let is_tail = shape.starts_with(b"9999 ")
        && text.before(start, 1) == b' '
        && (2..=5).all(|distance| text.before(start, distance).is_ascii_digit());
    // After a word and a hyphen, as in `INV-2025-0042`, only a card is sure enough.
    let is_in_code = text.before(start, 1) == b'-' && text.before(start, 2).is_ascii_alphabetic();
    let found = longest(by_form).or_else(|| longest(by_hint).filter(|_| !is_tail));
    found.filter(|(kind, _)| !is_in_code || *kind == Kind::Card)
}

/// What a checksum or a fixed form shows it to be.
fn by_form(number: Number, cue: Option<Cue>) -> Option<Kind> {
    if is_card(number, cue) {
        Some(Kind::Card)
    } else if cue == Some(Cue::Impersonal) {
        None
    } else if national_id::has_form(number) {
        Some(Kind::NationalId)
    } else {
        phone::has_fixed_form(number).then_some(Kind::Phone)
    }
}

fn by_hint(number: Number, cue: Option<Cue>) -> Option<Kind> {
    let is_date = [
        &b"9999-99-99"[..],
        b"99-99-9999",
        b"99.99.9999",
        b"9999.99.99",
    ]
    .iter()
    .any(|date| {
        number
            .shape
            .strip_prefix(*date)
            .is_some_and(|it| !it.starts_with(b"9"))
    });
    match cue {
        _ if is_date || number.digits.len() > 15 => None,
        Some(Cue::Impersonal) => None,
        Some(Cue::NationalId) if number.digits.len() >= 8 => Some(Kind::NationalId),
        _ => phone::is_likely(number, cue == Some(Cue::Phone)).then_some(Kind::Phone),
    }
}

fn past_extension(text: Text, end: usize) -> usize {
    match text.at(end) {
        b'x' => end + 1 + text.run(end + 1, 6, |it| it.is_ascii_digit()).len(),
        _ => end,
    }
}

/// Whether it is not the start of a longer code, a decimal or a time.
fn ends(text: Text, end: usize) -> bool {
    match text.at(end) {
        b'.' | b':' | b'-' => !text.at(end + 1).is_ascii_digit(),
        byte => !byte.is_ascii_alphanumeric(),
    }
}

fn is_card(number: Number, cue: Option<Cue>) -> bool {
    let length = number.digits.len();
    let issued = match number.digits {
        _ if length < 12 || !number.shape.starts_with(b"9999") => return false,
        _ if cue == Some(Cue::Card) => true,
        [4, ..] => matches!(length, 16 | 19) || length == 13 && cue != Some(Cue::Impersonal),
        [2, 2..=7, ..] | [5, ..] => length == 16,
        [3, 4 | 7, ..] => length == 15,
        [3, 0 | 6 | 8 | 9, ..] => matches!(length, 14 | 16),
        [3, 5, ..] | [6, ..] => matches!(length, 16 | 19),
        _ => false,
    };
    if !issued || !passes_luhn(number.digits) {
        return false;
    }
    let groups: Vec<usize> = number.groups().collect();
    match groups[..] {
        [_] | [4, 6, 4 | 5] => true,
        [ref first @ .., last] => last <= 4 && first.iter().all(|it| *it == 4),
        [] => false,
    }
}

fn passes_luhn(digits: &[u8]) -> bool {
    let weigh = |(place, digit): (usize, &u8)| match place % 2 {
        0 => u32::from(*digit),
        _ => u32::from(digit * 2 % 10 + digit / 5),
    };
    let sum: u32 = digits.iter().rev().enumerate().map(weigh).sum();
    sum > 0 && sum.is_multiple_of(10)
}
