//! Finds the character between a file's cells.

use super::SAMPLE_ROWS;
use super::row::{self, Row};

/// A tie goes to the later one, which is less likely to be there by chance.
const DELIMITERS: [u8; 4] = *b",|;\t";

/// The delimiter that Excel's first line `sep=;` names, and the text after that line.
pub fn declared(text: &str) -> Option<(u8, &str)> {
    let (first, rest) = text.split_at(text.find('\n')?);
    let (key, value) = first.trim_start_matches('"').split_once('=')?;
    let (&delimiter, padding) = value.as_bytes().split_first()?;
    let is_declaration = key.eq_ignore_ascii_case("sep")
        && delimiter.is_ascii()
        && (padding.iter()).all(|byte| [delimiter, b'"', b' '].contains(byte));
    is_declaration.then_some((delimiter, rest))
}

/// Many rows decide, since the first may be a title.
pub fn detect(text: &str) -> u8 {
    let scores = DELIMITERS.into_iter().map(|delimiter| {
        let rows = row::read(text, delimiter).take(SAMPLE_ROWS);
        (delimiter, rows.map(|row| evidence(&row)).sum::<usize>())
    });
    scores
        .filter(|(_, score)| *score > 0)
        .max_by_key(|(_, score)| *score)
        .map_or(b',', |(delimiter, _)| delimiter)
}

/// A mark before a space may be punctuation, and one between digits may be a decimal comma.
fn evidence(row: &Row) -> usize {
    let pairs = row.record.iter().zip(row.record.iter().skip(1));
    let weights = pairs.map(|(left, right)| {
        let is_in_number = left.ends_with(char::is_numeric) && right.starts_with(char::is_numeric);
        if is_in_number || right.starts_with(' ') {
            1
        } else {
            2
        }
    });
    weights.max().unwrap_or(0)
}
