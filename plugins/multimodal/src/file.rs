//! A `file` content part.

use base64::Engine;
use base64::alphabet::STANDARD;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use percent_encoding::percent_decode_str;
use sandgate_sdk::{Result, Value, bail};

/// `%PDF-` in base64, as far as the next byte cannot change it.
const PDF_START: &str = "JVBERi";
const MAX_NAME_CHARS: usize = 200;
const BASE64: GeneralPurpose = GeneralPurpose::new(
    &STANDARD,
    GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent),
);

pub struct File<'a> {
    name: Option<&'a str>,
    /// None where the part only points to the file, by id or URL.
    inline: Option<Inline<'a>>,
}

struct Inline<'a> {
    media_type: Option<&'a str>,
    is_base64: bool,
    data: &'a str,
}

impl<'a> Inline<'a> {
    /// Takes a data URL, or bare base64.
    fn parse(text: &'a str) -> Option<Self> {
        let Some((header, data)) = data_url(text) else {
            return (!is_link(text)).then_some(Self {
                media_type: None,
                is_base64: true,
                data: text,
            });
        };
        let before_base64 = header
            .rsplit_once(';')
            .filter(|(_, last)| last.trim().eq_ignore_ascii_case("base64"));
        Some(Self {
            media_type: Some(before_base64.map_or(header, |(before, _)| before)),
            is_base64: before_base64.is_some(),
            data,
        })
    }

    fn bytes(&self) -> Result<Vec<u8>> {
        if !self.is_base64 {
            return Ok(percent_decode_str(self.data).collect());
        }
        // Encoders wrap lines, and some use the URL alphabet.
        let digits = self.data.bytes().filter(|it| !it.is_ascii_whitespace());
        let digits = digits.map(|digit| match digit {
            b'-' => b'+',
            b'_' => b'/',
            other => other,
        });
        let decoded = BASE64.decode(Vec::from_iter(digits));
        Ok(decoded.map_err(|_| "its `file_data` is not valid base64")?)
    }
}

/// Splits one into its header and its data.
fn data_url(text: &str) -> Option<(&str, &str)> {
    let (scheme, rest) = text.split_at_checked("data:".len())?;
    scheme
        .eq_ignore_ascii_case("data:")
        .then(|| rest.split_once(','))?
}

/// Whether it says where some content is, instead of holding it. Base64 has no colon.
pub fn is_link(text: &str) -> bool {
    data_url(text).is_none() && text.bytes().take(16).any(|byte| byte == b':')
}

impl<'a> File<'a> {
    pub fn of(part: &'a Value) -> Self {
        Self {
            name: part["file"]["filename"].as_str(),
            inline: part["file"]["file_data"].as_str().and_then(Inline::parse),
        }
    }

    /// On one line.
    pub fn name(&self) -> Option<String> {
        let printable = self.name?.chars().filter(|it| !it.is_control());
        Some(printable.take(MAX_NAME_CHARS).collect())
    }

    /// Providers take only PDFs by id, so a file that shows neither name nor content is one.
    pub fn is_pdf(&self) -> bool {
        let named = (self.name).map(|name| name.to_ascii_lowercase().ends_with(".pdf"));
        let Some(inline) = &self.inline else {
            return named.unwrap_or(true);
        };
        let media_type = inline.media_type.unwrap_or_default().to_ascii_lowercase();
        inline.data.trim_start().starts_with(PDF_START)
            || media_type.contains("pdf")
            || (named == Some(true) && !media_type.starts_with("text/"))
    }

    pub fn extract_text(&self) -> Result<String> {
        let Some(inline) = &self.inline else {
            bail!("it can be read only when `file_data` holds its content");
        };
        let file = sandgate_extract::extract(&inline.bytes()?, inline.media_type, None)?;
        let title = file.title.filter(|title| !file.text.contains(title));
        Ok(title.map_or_else(String::new, |title| format!("# {title}\n\n")) + &file.text)
    }
}
