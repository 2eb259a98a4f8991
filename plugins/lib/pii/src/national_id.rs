//! National ids that their form or checksum gives away. Others need a cue.

use crate::number::Number;
use crate::scan::Text;

pub fn has_form(number: Number) -> bool {
    let digits = number.digits;
    match number.shape {
        b"999-99-9999" => is_ssn(digits),
        b"999.999.999-99" => is_cpf(digits),
        b"9 99 99 99 999 999 99" => value(&digits[13..]) == 97 - value(&digits[..13]) % 97,
        b"999999999999999999" => chinese_check(&digits[..17]) == Some(digits[17]),
        _ => false,
    }
}

/// A Spanish DNI, or a Chinese id that ends in X. The letter is at `end`.
pub fn has_check_letter(number: Number, text: Text, end: usize) -> bool {
    let letter = text.at(end).to_ascii_uppercase();
    let fits = match number.shape {
        b"99999999" | b"99.999.999" => letter == spanish_check(value(number.digits)),
        b"99999999999999999" => letter == b'X' && chinese_check(number.digits) == Some(10),
        _ => false,
    };
    fits && !text.at(end + 1).is_ascii_alphanumeric()
}

/// The end of an id that starts with a letter: British, Italian, or a Spanish NIE.
pub fn lettered(text: Text, start: usize) -> Option<usize> {
    let first = text.at(start);
    if !first.is_ascii_uppercase() {
        return None;
    }
    let fits = |form: &[u8]| {
        let agrees = |(at, mark): (usize, &u8)| match mark {
            b'A' => text.at(at).is_ascii_uppercase(),
            b'9' => text.at(at).is_ascii_digit(),
            _ => text.at(at) == *mark,
        };
        let end = start + form.len();
        ((start..).zip(form).all(agrees) && !text.at(end).is_ascii_alphanumeric()).then_some(end)
    };
    let british = |end: &usize| {
        matches!(text.at(end - 1), b'A'..=b'D')
            && !b"DFIQUV".contains(&first)
            && !b"DFIOQUV".contains(&text.at(start + 1))
    };
    let spanish = |end: &usize| {
        let digits = text.0[start + 1..end - 1].iter();
        let number = digits.fold(u64::from(first.wrapping_sub(b'X')), |sum, digit| {
            sum * 10 + u64::from(digit - b'0')
        });
        first >= b'X' && text.at(end - 1) == spanish_check(number)
    };
    (fits(b"AA999999A")
        .or_else(|| fits(b"AA 99 99 99 A"))
        .filter(british))
    .or_else(|| fits(b"A9999999A").filter(spanish))
    .or_else(|| fits(b"AAAAAA99A99A999A"))
}

fn value(digits: &[u8]) -> u64 {
    (digits.iter()).fold(0, |sum, digit| sum * 10 + u64::from(*digit))
}

fn is_ssn(digits: &[u8]) -> bool {
    !matches!(value(&digits[..3]), 0 | 666) && value(&digits[3..5]) > 0 && value(&digits[5..]) > 0
}

fn is_cpf(digits: &[u8]) -> bool {
    [9, 10].into_iter().all(|place| {
        let weighted = digits[..place].iter().rev().zip(2..);
        let sum: u32 = weighted
            .map(|(digit, weight)| u32::from(*digit) * weight)
            .sum();
        sum * 10 % 11 % 10 == u32::from(digits[place])
    })
}

fn spanish_check(number: u64) -> u8 {
    b"TRWAGMYFPDXBNJZSQVHLCKE"[(number % 23) as usize]
}

/// ISO 7064 MOD 11-2, for 17 digits that hold a date of birth.
fn chinese_check(digits: &[u8]) -> Option<u8> {
    let born = (1900..2100).contains(&value(&digits[6..10]))
        && (1..=12).contains(&value(&digits[10..12]))
        && (1..=31).contains(&value(&digits[12..14]));
    let sum = digits.iter().fold(0, |sum, digit| (sum + digit) * 2 % 11);
    born.then_some((12 - sum) % 11)
}
