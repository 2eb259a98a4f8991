//! Turns the result of `tools/call` into what the model gets.

use base64::Engine;
use base64::alphabet::STANDARD;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use sandgate_sdk::{Media, Part, ToolResult};
use serde::Deserialize;
use serde_json::value::RawValue;

use crate::failure::Failure;
use crate::message::Text;

const MAX_TEXT_BYTES: usize = 1 << 20;
const MAX_ATTACHMENTS: usize = 32;
const MAX_TYPE_BYTES: usize = 100;
const BASE64: GeneralPurpose = GeneralPurpose::new(
    &STANDARD,
    GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent),
);

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Outcome<'a> {
    /// Each is read alone, so that a bad one costs only itself.
    #[serde(borrow)]
    content: Option<Vec<&'a RawValue>>,
    #[serde(borrow)]
    structured_content: Option<&'a RawValue>,
    is_error: Option<bool>,
    result_type: Option<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Block {
    r#type: String,
    text: Option<Text>,
    data: Option<String>,
    mime_type: Option<String>,
}

pub fn read(result: &str) -> Result<ToolResult, Failure> {
    let outcome: Outcome = serde_json::from_str(result)
        .map_err(|error| Failure::Nonsense(format!("the result is not a tool's: {error}")))?;
    match outcome.result_type.as_deref() {
        None | Some("complete") => {}
        Some("input_required") => {
            let why = "the tool did not finish: it asks for input that cannot be given here";
            return Ok(Err(why.to_owned()));
        }
        Some(_) => return Err(Failure::nonsense("the result is of an unknown resultType")),
    }
    let mut parts = Parts::default();
    for block in outcome.content.unwrap_or_default() {
        match serde_json::from_str(block.get()) {
            Ok(block) => parts.add(block),
            Err(_) => parts.say("[unreadable content]".to_owned()),
        }
    }
    if let Some(structured) = outcome.structured_content.filter(|_| parts.is_blank()) {
        parts = Parts::default();
        parts.say(structured.get().to_owned());
    }
    let is_error = outcome.is_error == Some(true);
    Ok(match (is_error, parts.is_blank()) {
        (false, false) => Ok(parts.all),
        // A model takes an empty result for a failure.
        (false, true) => Ok(vec![Part::text("The tool returned no content.")]),
        (true, false) => Err(parts.into_text()),
        (true, true) => Err("the tool failed, and gave no reason".to_owned()),
    })
}

#[derive(Default)]
struct Parts {
    all: Vec<Part>,
    text_bytes: usize,
    attachments: usize,
}

impl Parts {
    fn add(&mut self, block: Block) {
        let mut kind = block.r#type;
        let attach = match kind.as_str() {
            "text" => return self.say(block.text.unwrap_or_default().0),
            "image" => Part::Image,
            "audio" => Part::Audio,
            _ => {
                kind.truncate(kind.floor_char_boundary(MAX_TYPE_BYTES));
                return self.say(format!("[content of type {kind} is unsupported]"));
            }
        };
        let media_type = block.mime_type.and_then(|it| media_type(&kind, &it));
        let why = match (media_type, block.data.and_then(decode)) {
            _ if self.attachments == MAX_ATTACHMENTS => "there are too many",
            (None, _) => "its format is unsupported",
            (_, None) => "its data is not base64",
            (Some(media_type), Some(data)) => {
                self.attachments += 1;
                return self.all.push(attach(Media { media_type, data }));
            }
        };
        self.say(format!("[{kind} left out: {why}]"));
    }

    /// Adds a line, while there is room.
    fn say(&mut self, line: String) {
        let Some(room) = MAX_TEXT_BYTES.checked_sub(self.text_bytes) else {
            return;
        };
        self.text_bytes += line.len() + usize::from(!self.all.is_empty());
        let line = match self.text_bytes > MAX_TEXT_BYTES {
            true => cut_at(line, room),
            false => line,
        };
        match self.all.last_mut() {
            Some(Part::Text(text)) => text.extend(["\n", &line]),
            _ => self.all.push(Part::Text(line)),
        }
    }

    fn is_blank(&self) -> bool {
        (self.all.iter()).all(|part| matches!(part, Part::Text(text) if text.trim().is_empty()))
    }

    /// An error carries no media.
    fn into_text(self) -> String {
        let lines = self.all.into_iter().map(|part| match part {
            Part::Text(text) => text,
            Part::Image(media) | Part::Audio(media) => format!("[{} left out]", media.media_type),
        });
        lines.collect::<Vec<_>>().join("\n")
    }
}

pub fn cut(text: String) -> String {
    match text.len() > MAX_TEXT_BYTES {
        true => cut_at(text, MAX_TEXT_BYTES),
        false => text,
    }
}

fn cut_at(mut text: String, bytes: usize) -> String {
    text.truncate(text.floor_char_boundary(bytes));
    text + "\n[cut: the result is over 1 MB]"
}

/// Without parameters. No provider takes SVG, and one that is sent it fails the whole request.
fn media_type(kind: &str, given: &str) -> Option<String> {
    let essence = given.split(';').next()?.trim().to_ascii_lowercase();
    let subtype = match essence.strip_prefix(kind)?.strip_prefix('/')? {
        "jpg" => "jpeg",
        subtype => subtype,
    };
    let is_name = (1..=MAX_TYPE_BYTES).contains(&subtype.len())
        && (subtype.chars()).all(|c| c.is_ascii_alphanumeric() || "+-._".contains(c));
    (is_name && !subtype.starts_with("svg")).then(|| format!("{kind}/{subtype}"))
}

/// Also when it is wrapped in lines, or in a `data:` URL.
fn decode(data: String) -> Option<Vec<u8>> {
    let unwrap = |_| {
        let data = data.rsplit(',').next().unwrap_or_default();
        BASE64.decode(data.split_ascii_whitespace().collect::<String>())
    };
    let bytes = BASE64.decode(&data).or_else(unwrap).ok();
    bytes.filter(|bytes| !bytes.is_empty())
}
