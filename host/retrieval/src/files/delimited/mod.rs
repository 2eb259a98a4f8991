//! CSV and its kin. Each row of a table is a document, and so is the text around the tables.

mod delimiter;
mod header;
mod row;

use super::prose;
use row::Row;

/// How many rows are read to find the delimiter and the first header.
const SAMPLE_ROWS: usize = 100;

pub fn cut(text: &str, sink: &mut dyn FnMut(String) -> Result<(), String>) -> Result<(), String> {
    let text = text.trim_start_matches('\u{feff}');
    let (delimiter, text) =
        delimiter::declared(text).unwrap_or_else(|| (delimiter::detect(text), text));
    let sample: Vec<Row> = row::read(text, delimiter).take(SAMPLE_ROWS).collect();
    let mut rows = row::read(text, delimiter).peekable();
    let mut notes: String = (rows.by_ref().take(header::find(&sample)))
        .map(|row| row.as_line(delimiter))
        .collect();
    let Some(mut header) = rows.next() else {
        return Ok(());
    };
    let (mut header_is_used, mut follows_note) = (false, false);
    while let Some(row) = rows.next() {
        let is_apart = row.follows_blank || follows_note;
        follows_note = header.filled > 1 && row.is_note(is_apart);
        if follows_note {
            notes.push_str(&row.as_line(delimiter));
        } else if is_apart && rows.peek().is_some_and(|next| header::heads(&row, next)) {
            if !header_is_used {
                notes.push_str(&header.as_line(delimiter));
            }
            (header, header_is_used) = (row, false);
        } else if !row.cells().eq(header.cells()) {
            // A printed report repeats its header on each page, and those rows are left out.
            prose::plain(&std::mem::take(&mut notes), &mut *sink)?;
            sink(labelled(&row, &header)).map_err(|why| format!("line {}: {why}", row.line))?;
            header_is_used = true;
        }
    }
    if !header_is_used && !notes.is_empty() {
        notes.insert_str(0, &header.as_line(delimiter));
    }
    prose::plain(&notes, &mut *sink)
}

/// The row as lines of `column: value`.
fn labelled(row: &Row, header: &Row) -> String {
    let mut lines = Vec::new();
    for (column, value) in row.cells().enumerate() {
        match header.cell(column) {
            _ if value.is_empty() => {}
            "" => lines.push(value.to_owned()),
            name => lines.push(format!("{name}: {value}")),
        }
    }
    lines.join("\n")
}
