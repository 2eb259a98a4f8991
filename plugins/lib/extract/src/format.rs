//! Decides what a file is, from its `Content-Type` and its first bytes.

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};

use crate::{Error, office};

const SNIFFED_BYTES: usize = 1024;

/// What servers say when they do not know. The old types of Office are given to CSV and HTML too.
const VAGUE_TYPES: &[&str] = &[
    "",
    "*/*",
    "application/download",
    "application/force-download",
    "application/msword",
    "application/octet-stream",
    "application/unknown",
    "application/vnd.ms-excel",
    "application/vnd.ms-powerpoint",
    "application/x-download",
    "binary/octet-stream",
];

/// How the subtypes of DOCX, XLSX and PPTX start, with those of their templates and macro forms.
const OFFICE_SUBTYPES: &[&str] = &[
    "vnd.ms-excel.",
    "vnd.ms-powerpoint.",
    "vnd.ms-word.",
    "vnd.openxmlformats",
];

const TEXT_SUBTYPES: &[&str] = &[
    "csv",
    "ecmascript",
    "graphql",
    "javascript",
    "json",
    "jsonl",
    "markdown",
    "ndjson",
    "sh",
    "sql",
    "tex",
    "toml",
    "xml",
    "yaml",
];

const HTML_OPENINGS: &[&str] = &[
    "<!doctype html",
    "<html",
    "<head",
    "<body",
    "<title",
    "<meta",
    "<h1",
    "<div",
    "<p>",
    "<!--",
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Html,
    /// DOCX, XLSX or PPTX.
    Office,
    Pdf,
    Text,
}

pub struct MediaType {
    essence: String,
    pub charset: Option<&'static Encoding>,
}

impl MediaType {
    pub fn parse(content_type: Option<&str>) -> Self {
        let header = content_type.unwrap_or_default();
        let essence = header.split([';', ',']).next().unwrap_or_default();
        Self {
            essence: essence.trim().to_ascii_lowercase(),
            charset: sandgate_charset::of_content_type(content_type),
        }
    }

    /// `None` when only the bytes can tell.
    pub fn declared_format(&self) -> Result<Option<Format>, Error> {
        let (kind, subtype) = self.essence.split_once('/').unwrap_or_default();
        let syntax = subtype
            .rsplit('+')
            .next()
            .unwrap_or_default()
            .trim_start_matches("x-");
        let is_office = OFFICE_SUBTYPES.iter().any(|it| subtype.starts_with(it));
        match (kind, subtype) {
            _ if subtype.is_empty() || VAGUE_TYPES.contains(&self.essence.as_str()) => Ok(None),
            (_, "html" | "xhtml+xml") => Ok(Some(Format::Html)),
            (_, "pdf" | "x-pdf") => Ok(Some(Format::Pdf)),
            _ if is_office => Ok(Some(Format::Office)),
            ("text", _) => Ok(Some(Format::Text)),
            ("application", _) if TEXT_SUBTYPES.contains(&syntax) => Ok(Some(Format::Text)),
            _ => Err(unsupported(&format!("of type {:.100}", self.essence))),
        }
    }

    pub fn format_of(&self, bytes: &[u8]) -> Result<Format, Error> {
        if office::is_container(bytes) {
            return Ok(Format::Office);
        }
        let declared = self.declared_format()?;
        if declared == Some(Format::Pdf) || bytes.trim_ascii_start().starts_with(b"%PDF-") {
            return Ok(Format::Pdf);
        }
        if bytes.starts_with(b"{\\rtf") {
            return Err(unsupported("RTF"));
        }
        if declared == Some(Format::Office) {
            return Ok(Format::Office);
        }
        let start = &bytes[..bytes.len().min(SNIFFED_BYTES)];
        let encoding = Encoding::for_bom(start)
            .map(|(encoding, _)| encoding)
            .or(self.charset);
        let is_wide = encoding.is_some_and(|encoding| encoding == UTF_16LE || encoding == UTF_16BE);
        // A browser renders HTML whatever it holds.
        if declared != Some(Format::Html) && !is_wide && looks_binary(start) {
            return Err(unsupported("binary"));
        }
        Ok(declared.unwrap_or_else(|| {
            let start = encoding_rs::UTF_8
                .decode(start)
                .0
                .trim_start()
                .to_ascii_lowercase();
            let is_html = HTML_OPENINGS
                .iter()
                .any(|opening| start.starts_with(opening));
            if is_html { Format::Html } else { Format::Text }
        }))
    }
}

/// A stray control character, as in a log, does not make a file binary.
fn looks_binary(start: &[u8]) -> bool {
    let controls = start
        .iter()
        .filter(|byte| matches!(byte, 0..=6 | 0x0e..=0x19 | 0x1c..=0x1f));
    controls.count() * 50 > start.len()
}

fn unsupported(what: &str) -> Error {
    Error(format!(
        "the content is {what}, and only HTML, text, JSON, PDF, DOCX, XLSX and PPTX can be read"
    ))
}
