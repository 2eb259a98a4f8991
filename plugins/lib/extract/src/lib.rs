//! Reads a file as text for a model: HTML, DOCX, XLSX and PPTX as Markdown, and PDF and text in
//! any charset as text.

mod charset;
mod format;
mod html;
mod office;
mod pdf;
mod script;

use std::fmt;

use format::{Format, MediaType};
use url::Url;

/// What a file says.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Extracted {
    pub title: Option<String>,
    pub text: String,
    /// Where an HTML page sends a browser at once, with `<meta http-equiv="refresh">`.
    pub redirect: Option<Url>,
}

/// Why a file cannot be read, as a sentence.
#[derive(Debug, PartialEq, Eq)]
pub struct Error(String);

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for Error {}

/// Fails if a file of this `Content-Type` is not worth downloading.
pub fn check_type(content_type: Option<&str>) -> Result<(), Error> {
    MediaType::parse(content_type).declared_format().map(drop)
}

/// Reads a file. Without a telling `Content-Type`, its first bytes decide the format.
/// `url` is where it came from: links are resolved against it.
pub fn extract(
    bytes: &[u8],
    content_type: Option<&str>,
    url: Option<&Url>,
) -> Result<Extracted, Error> {
    let media_type = MediaType::parse(content_type);
    let format = media_type.format_of(bytes)?;
    let decode = || charset::decode(bytes, media_type.charset, format, url);
    match format {
        Format::Pdf => pdf::read(bytes),
        Format::Office => office::read(bytes),
        Format::Html => html::read(&decode(), url),
        Format::Text => Ok(Extracted {
            text: decode().replace("\r\n", "\n"),
            ..Extracted::default()
        }),
    }
}

/// A title on one line and of a sane length, unless it is blank.
fn tidy_title(title: &str) -> Option<String> {
    const MAX_CHARACTERS: usize = 300;
    let words: Vec<&str> = title.split_whitespace().take(MAX_CHARACTERS).collect();
    (!words.is_empty()).then(|| words.join(" ").chars().take(MAX_CHARACTERS).collect())
}
