//! The text of a PDF, in the order in which it is drawn. `lopdf` parses the file and decodes the
//! fonts; its own extraction ignores positions, so it runs words and lines together.

mod font;
mod layout;
mod page;

use lopdf::{Document, LoadOptions, decode_text_string};

use crate::{Error, Extracted, tidy_title};

const MAX_STREAM_BYTES: usize = 32 << 20;

pub fn read(bytes: &[u8]) -> Result<Extracted, Error> {
    let options = LoadOptions::with_max_decompressed_size(MAX_STREAM_BYTES);
    let locked = || Error("the PDF needs a password".into());
    let document =
        Document::load_mem_with_options(bytes, options).map_err(|error| match error {
            lopdf::Error::InvalidPassword => locked(),
            error => Error(format!("the PDF cannot be read: {error}")),
        })?;
    if document.is_encrypted() {
        return Err(locked());
    }

    let mut reader = page::Reader::new(&document);
    let mut pages = Vec::new();
    let mut has_text = false;
    for (index, id) in document.page_iter().enumerate() {
        match reader.read(id) {
            Ok(text) if text.is_empty() => {}
            Ok(text) => {
                has_text = true;
                pages.push(text);
            }
            Err(error) => pages.push(format!("[Page {} cannot be read: {error}]", index + 1)),
        }
    }
    if !has_text {
        return Err(Error(
            "the PDF has no text that can be read; it may be a scan, or damaged".into(),
        ));
    }
    Ok(Extracted {
        title: title(&document),
        text: pages.join("\n\n"),
        redirect: None,
    })
}

fn title(document: &Document) -> Option<String> {
    let info = document.get_dict_in_dict(&document.trailer, b"Info").ok()?;
    tidy_title(&decode_text_string(info.get_deref(b"Title", document).ok()?).ok()?)
}
