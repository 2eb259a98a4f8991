//! The rows of a file, with what is needed to tell data from the text around it.

use csv::{ReaderBuilder, StringRecord};

pub struct Row {
    pub record: StringRecord,
    pub line: u64,
    /// How many cells are not empty.
    pub filled: usize,
    pub follows_blank: bool,
}

/// The rows that are not blank.
pub fn read(text: &str, delimiter: u8) -> impl Iterator<Item = Row> {
    let reader = ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    let mut last_was_blank = false;
    // A flexible reader of UTF-8 in memory has no way to fail.
    let records = reader.into_records().map_while(Result::ok);
    records.filter_map(move |record| {
        let (start, line) = record.position().map(|at| (at.byte(), at.line()))?;
        // The reader passes over empty lines, and counts them as the start of the next record.
        let follows_blank = last_was_blank || text.as_bytes().get(start as usize) == Some(&b'\n');
        let filled = record.iter().filter(|cell| !cell.trim().is_empty()).count();
        last_was_blank = filled == 0;
        (filled > 0).then_some(Row {
            record,
            line,
            filled,
            follows_blank,
        })
    })
}

impl Row {
    pub fn cells(&self) -> impl Iterator<Item = &str> {
        self.record.iter().map(str::trim)
    }

    pub fn cell(&self, column: usize) -> &str {
        self.record.get(column).map_or("", str::trim)
    }

    /// How many empty cells it starts with.
    pub fn indent(&self) -> usize {
        self.cells().take_while(|cell| cell.is_empty()).count()
    }

    /// Whether a space follows each delimiter, as it follows the commas of a sentence.
    pub fn is_sentence(&self) -> bool {
        self.record.iter().skip(1).all(|cell| cell.starts_with(' '))
    }

    pub fn is_comment(&self) -> bool {
        self.cell(0).starts_with('#') && self.is_sentence()
    }

    /// Whether it is a title, comment or footnote. A spreadsheet pads those with empty cells, and
    /// then only their standing apart tells them from a row with one value.
    pub fn is_note(&self, is_apart: bool) -> bool {
        self.record.len() == 1 || self.is_comment() || (self.filled == 1 && is_apart)
    }

    pub fn as_line(&self, delimiter: u8) -> String {
        let cells: Vec<&str> = (self.record.iter())
            .filter(|cell| !cell.trim().is_empty())
            .collect();
        let delimiter = char::from(delimiter).to_string();
        format!("{}\n", cells.join(delimiter.as_str()))
    }
}
