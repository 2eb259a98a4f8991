//! Tells a table's header from what stands above it. Nothing in the format marks one, so an earlier
//! row is passed over only on evidence.

use super::row::Row;

/// The most lines such as `Account,Main` that are taken for a preamble and not for a table.
const MAX_PROPERTIES: usize = 20;
/// What people write in place of a number.
const MISSING: &[&str] = &["n/a", "na", "nan", "none", "null", "tbd", "unknown"];

/// The index of the first header.
pub fn find(rows: &[Row]) -> usize {
    let mut candidates =
        (0..rows.len()).filter(|index| rows[*index].filled > 1 && !rows[*index].is_comment());
    let Some(mut best) = candidates.next() else {
        return 0;
    };
    // A list of one column may have a comma in a few of its values.
    if !mostly(&rows[best + 1..], |row| row.record.len() > 1) {
        return 0;
    }
    for index in candidates {
        if is_preamble(&rows[best..index], &rows[index..]) {
            best = index;
        }
    }
    best
}

/// Whether `row` is all names, and has one above each number or date in the row right below it.
pub fn heads(row: &Row, next: &Row) -> bool {
    row.filled > 1
        && !next.follows_blank
        && next.cells().any(is_value)
        && !row.cells().any(is_value)
        && (next.cells().enumerate())
            .all(|(column, cell)| !is_value(cell) || !row.cell(column).is_empty())
}

/// Whether the real header is the first row of `table`, and not the first of `above`.
fn is_preamble(above: &[Row], table: &[Row]) -> bool {
    let ([first, between @ ..], [header, body @ ..]) = (above, table) else {
        return false;
    };
    let Some(next) = body.first() else {
        return false;
    };
    let has_own_rows = (between.first())
        .is_some_and(|row| first.filled > 2 && row.filled >= first.filled && heads(first, row));
    if has_own_rows || header.cells().any(|cell| is_value(cell) && !is_year(cell)) {
        return false;
    }
    let is_properties = header.follows_blank
        && above.len() <= MAX_PROPERTIES
        && above.iter().all(|row| row.filled <= 2);
    if !is_properties && between.len() > body.len() {
        return false;
    }
    // The corner above a column of row names is often empty.
    let width = first.filled + usize::from(first.indent() > header.indent());
    let is_wider = header.filled > width && mostly(body, |row| row.filled > width);
    let is_unlike_names =
        first.is_sentence() || (first.cells()).any(|cell| is_value(cell) || cell.ends_with(':'));
    is_wider || ((is_properties || is_unlike_names) && heads(header, next))
}

/// Whether the test holds for at least half of the rows that could be data.
fn mostly(rows: &[Row], test: impl Fn(&Row) -> bool) -> bool {
    // What follows the next blank line may be footnotes or another table.
    let block = rows.chunk_by(|_, row| !row.follows_blank).next();
    block.is_some_and(|rows| 2 * rows.iter().filter(|row| test(row)).count() >= rows.len())
}

/// Whether it is a number, an amount or a date, or stands for a missing one.
fn is_value(cell: &str) -> bool {
    let first = cell.chars().find(|character| character.is_alphanumeric());
    first.is_some_and(char::is_numeric)
        || cell == "-"
        || MISSING.iter().any(|word| cell.eq_ignore_ascii_case(word))
}

fn is_year(cell: &str) -> bool {
    matches!(cell.parse::<u16>(), Ok(1800..=2200))
}
