//! Finds the parts of Markdown that decide where it is cut.

use std::ops::Range;

/// A longer header is too much to repeat, so its table is cut as text.
const MAX_HEADER_BYTES: usize = 8000;

pub struct Table {
    /// The column names, and the line of dashes under them.
    pub header: Range<usize>,
    pub rows: Range<usize>,
}

/// The lines that are not fenced code, each with its offset and its line break.
pub fn lines_outside_code(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let (mut fence, mut end) = (None::<&str>, 0);
    text.split_inclusive('\n').filter_map(move |line| {
        let start = end;
        end += line.len();
        let mark = ["```", "~~~"]
            .into_iter()
            .find(|mark| line.trim_start().starts_with(*mark));
        if fence.is_none() || fence == mark {
            fence = fence.xor(mark);
        }
        fence.is_none().then_some((start, line))
    })
}

/// The tables that have rows, in order.
pub fn tables(text: &str) -> Vec<Table> {
    let mut tables = Vec::new();
    let mut lines = lines_outside_code(text)
        .filter(|(_, line)| line.contains('|'))
        .peekable();
    while let Some((start, names)) = lines.next() {
        let Some((offset, dashes)) =
            lines.next_if(|(offset, line)| *offset == start + names.len() && is_dashes(line))
        else {
            continue;
        };
        let header = start..offset + dashes.len();
        let mut end = header.end;
        while let Some((_, row)) = lines.next_if(|(offset, _)| *offset == end) {
            end += row.len();
        }
        let rows = header.end..end;
        if header.len() <= MAX_HEADER_BYTES && !rows.is_empty() {
            tables.push(Table { header, rows });
        }
    }
    tables
}

/// A table in a quotation has `>` before each line.
fn is_dashes(line: &str) -> bool {
    line.contains('-') && line.chars().all(|mark| "|-:> \t\n".contains(mark))
}
