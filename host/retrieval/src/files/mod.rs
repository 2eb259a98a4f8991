//! Turns the text of uploaded files into documents.

mod delimited;
mod markdown;
mod prose;
mod records;

use std::collections::HashMap;

use sandgate_store::collections::Draft;
use serde_json::json;
use sha2::{Digest, Sha256};

use crate::collections::MAX_REFERENCE_CHARS;
use crate::{Error, Result, check_draft};

const MAX_DOCUMENTS: usize = 100_000;
const MAX_TEXT_BYTES: usize = 128 << 20;
const MAX_FILE_NAME_CHARS: usize = 240;

/// How a file's text is cut.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    /// Into paragraphs that fill about one window.
    Plain,
    /// The same, each piece under its headings.
    Markdown,
    /// A document for each row.
    Csv,
    /// A document for each line, as its fields say.
    JsonLines,
}

/// The documents of one upload.
#[derive(Default)]
pub struct Upload {
    pub drafts: Vec<Draft>,
    /// Names that came twice. The later document counts.
    pub repeated: Vec<String>,
    places: HashMap<String, usize>,
    bytes: usize,
}

impl Upload {
    /// An error names the file, and the line where there is one.
    pub fn add_file(&mut self, file: &str, layout: Layout, text: &str) -> Result<(), String> {
        if file.chars().count() > MAX_FILE_NAME_CHARS || file.contains(char::is_control) {
            return Err(format!(
                "a file's name must be at most {MAX_FILE_NAME_CHARS} printable characters"
            ));
        }
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        let bytes_before = self.bytes;
        let mut numbers = 1_usize..;
        let mut add_piece = |contents: String, reference: &str| {
            let draft = Draft {
                name: format!("{file}:{}", numbers.next().unwrap_or_default()),
                contents,
                reference: reference.to_owned(),
                tags: Vec::new(),
                metadata: json!({}),
                file: file.to_owned(),
            };
            self.add(draft, ["name", "its text", "reference", "tags", "metadata"])
        };
        let reference = reference_of(file);
        let read = match layout {
            Layout::Plain => prose::plain(&text, &mut |piece| add_piece(piece, &reference)),
            Layout::Markdown => prose::sections(&text, &mut |piece| add_piece(piece, &reference)),
            Layout::Csv => delimited::cut(&text, &mut |row| add_piece(row, "")),
            Layout::JsonLines => {
                records::lines(&text, &mut |draft| self.add(draft, records::FIELDS))
            }
        };
        match read {
            Err(why) => Err(format!("{file}: {why}")),
            Ok(()) if self.bytes == bytes_before => Err(format!("{file}: it holds no text")),
            Ok(()) => Ok(()),
        }
    }

    fn add(&mut self, draft: Draft, fields: [&str; 5]) -> Result<(), String> {
        check_draft(&draft, fields).map_err(|error: Error| error.to_string())?;
        self.bytes += draft.contents.len();
        if self.drafts.len() + self.repeated.len() >= MAX_DOCUMENTS || self.bytes > MAX_TEXT_BYTES {
            return Err(format!(
                "one upload can make at most {MAX_DOCUMENTS} documents and 128 MB of text"
            ));
        }
        let place = *self
            .places
            .entry(draft.name.clone())
            .or_insert(self.drafts.len());
        match self.drafts.get_mut(place) {
            Some(earlier) => self.repeated.push(std::mem::replace(earlier, draft).name),
            None => self.drafts.push(draft),
        }
        Ok(())
    }
}

/// A file's pieces share its name as their reference, shortened if it must be.
fn reference_of(file: &str) -> String {
    if file.chars().count() <= MAX_REFERENCE_CHARS {
        return file.to_owned();
    }
    let hash = Sha256::digest(file);
    let hash = u32::from_be_bytes(std::array::from_fn(|index| hash[index]));
    format!("{file:.55}~{hash:08x}")
}
