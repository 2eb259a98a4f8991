//! Reads DOCX, XLSX and PPTX files as Markdown.

mod drawing;
mod labels;
mod limits;
mod markdown;
mod package;
mod sheet;
mod slides;
mod table;
mod word;
mod xml;

use package::Package;

use crate::{Error, Extracted};

type Result<T> = std::result::Result<T, Error>;

const ZIP_START: &[u8] = b"PK\x03\x04";
/// The container of Office before 2007, which encrypted files of today use too.
const COMPOUND_START: &[u8] = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1";
const COMPOUND_ENTRY_BYTES: usize = 128;
const PROTECTED: &str = "the file is protected by a password; save a copy without one";

pub fn is_container(bytes: &[u8]) -> bool {
    bytes.starts_with(ZIP_START) || bytes.starts_with(COMPOUND_START)
}

/// The file's own parts say which of the three it is, whatever it is called.
pub fn read(bytes: &[u8]) -> Result<Extracted> {
    if bytes.starts_with(COMPOUND_START) {
        return Err(Error(compound_refusal(bytes).to_owned()));
    }
    let package = Package::open(bytes)?;
    let links = package.links("")?;
    let other = |what: &str| {
        Error(format!(
            "the file is {what}; only DOCX, XLSX and PPTX are read"
        ))
    };
    let Some(main) = links.of_kind("officeDocument").next() else {
        return Err(other(match package.has("mimetype") {
            true => "an OpenDocument file or an e-book",
            false => "a ZIP archive with no Office document at its root",
        }));
    };
    if main.ends_with(".bin") {
        return Err(other("a binary workbook (.xlsb)"));
    }
    let blocks = match package.root_name(main)?.as_str() {
        "document" => word::read(&package, main)?,
        "workbook" => sheet::read(&package, main)?,
        "presentation" => slides::read(&package, main)?,
        _ => return Err(other("another kind of Office file")),
    };
    let text = markdown::join(&blocks);
    if text.is_empty() {
        let why = "the file shows no text, and text in pictures is not read";
        return Err(Error(why.to_owned()));
    }
    // The title among a file's properties is not shown, and is often that of its template.
    Ok(Extracted {
        text,
        ..Extracted::default()
    })
}

fn compound_refusal(bytes: &[u8]) -> &'static str {
    let has_stream = |name: &str| {
        let name: Vec<u8> = name.bytes().chain([0]).flat_map(|it| [it, 0]).collect();
        (bytes.chunks(COMPOUND_ENTRY_BYTES)).any(|entry| entry.starts_with(&name))
    };
    if has_stream("EncryptedPackage") {
        PROTECTED
    } else if has_stream("WordDocument") {
        "the file is in Word's old binary format (.doc); save it as DOCX"
    } else if has_stream("PowerPoint Document") {
        "the file is in PowerPoint's old binary format (.ppt); save it as PPTX"
    } else if has_stream("Workbook") || has_stream("Book") {
        "the file is in Excel's old binary format (.xls); save it as XLSX"
    } else {
        "the file is in an old binary format of Office; only DOCX, XLSX and PPTX are read"
    }
}

fn damaged(why: impl std::fmt::Display) -> Error {
    Error(format!(
        "the Office file is damaged: {:.300}",
        why.to_string()
    ))
}
