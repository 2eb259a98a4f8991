//! One recorded call, as it is stored and as it is exported.

use std::collections::BTreeMap;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use jiff::Timestamp;
use sandgate_chat::{Media, Part};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::exchange::Exchange;
use crate::{Capabilities, HostError};

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct RecordedCall {
    /// Of the plugin that was called.
    pub version: String,
    pub began_at: Timestamp,
    pub input: Input,
    /// JSON, with its secrets masked and without the manifest's defaults.
    pub config: String,
    pub(crate) account: Option<String>,
    /// What that version asked for, and what it was granted.
    pub(crate) asked: Capabilities,
    pub(crate) grants: Capabilities,
    /// The directory as the call found it. A folder's path ends in a slash.
    pub(crate) files: Option<BTreeMap<String, Data>>,
    #[serde(flatten)]
    pub(crate) answers: Answers,
    /// Every value is a text or a number.
    #[serde(default)]
    pub outcome: Map<String, Value>,
    #[serde(default)]
    pub fuel: u64,
    #[serde(default)]
    pub memory_bytes: usize,
}

/// The export that was called, with its arguments.
#[derive(Serialize, Deserialize)]
#[serde(
    tag = "kind",
    rename_all = "kebab-case",
    rename_all_fields = "camelCase"
)]
pub enum Input {
    Tool {
        tool: String,
        arguments: String,
        data: Option<String>,
        timeout_ms: u64,
    },
    /// `before-round` for a round, and `on-request` for none.
    Conversation {
        conversation: String,
        offered_tools: Option<String>,
        round: Option<u32>,
    },
    ToolArguments {
        tool: String,
        arguments: String,
    },
    ToolResult {
        tool: Option<String>,
        arguments: Option<String>,
        parts: Vec<Piece>,
        failure: Option<String>,
    },
    Event {
        event: String,
        envelope: String,
    },
}

impl Input {
    /// The name of the tool, the hook or the event.
    pub fn name(&self) -> &str {
        match self {
            Self::Tool { tool, .. } => tool,
            Self::Conversation { round: None, .. } => "on-request",
            Self::Conversation { .. } => "before-round",
            Self::ToolArguments { .. } => "on-tool-arguments",
            Self::ToolResult { .. } => "on-tool-result",
            Self::Event { event, .. } => event,
        }
    }

    /// Those of the tool call that it is about.
    pub fn arguments(&self) -> Option<&str> {
        match self {
            Self::Tool { arguments, .. } | Self::ToolArguments { arguments, .. } => Some(arguments),
            Self::ToolResult { arguments, .. } => arguments.as_deref(),
            Self::Conversation { .. } | Self::Event { .. } => None,
        }
    }
}

/// A part of a tool's result.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Piece {
    Text(String),
    Image(String, Data),
    Audio(String, Data),
}

impl From<Part> for Piece {
    fn from(part: Part) -> Self {
        match part {
            Part::Text(text) => Self::Text(text),
            Part::Image(media) => Self::Image(media.media_type, Data(media.data)),
            Part::Audio(media) => Self::Audio(media.media_type, Data(media.data)),
        }
    }
}

impl From<Piece> for Part {
    fn from(piece: Piece) -> Self {
        match piece {
            Piece::Text(text) => Self::Text(text),
            Piece::Image(media_type, Data(data)) => Self::Image(Media { media_type, data }),
            Piece::Audio(media_type, Data(data)) => Self::Audio(Media { media_type, data }),
        }
    }
}

/// All that the host told the plugin.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(crate) struct Answers {
    /// The call's random bytes are made from this.
    pub seed: String,
    /// Each reading, in nanoseconds.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub wall_clock: Vec<u64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub monotonic_clock: Vec<u64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub http: Vec<Exchange>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub host: Vec<Answer>,
}

/// What one function of the WIT returned.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Answer {
    /// Such as `storage.get`.
    pub function: String,
    /// The key, or the request.
    pub request: String,
    pub value: Option<Data>,
    /// Set if a stream was opened. An `error` then comes after these.
    pub pieces: Option<Vec<String>>,
    pub error: Option<Failure>,
    /// Whether its stream has more to give.
    #[serde(skip)]
    pub is_open: bool,
}

impl Answer {
    pub fn into_value(self) -> Result<Option<Vec<u8>>, HostError> {
        match self.error {
            Some(failure) => Err(failure.into()),
            None => Ok(self.value.map(|data| data.0)),
        }
    }

    pub fn into_text(self) -> Result<String, HostError> {
        let bytes = self.into_value()?.unwrap_or_default();
        Ok(String::from_utf8_lossy(&bytes).into_owned())
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Failure {
    pub kind: String,
    #[serde(default)]
    pub message: String,
}

impl From<&HostError> for Failure {
    fn from(error: &HostError) -> Self {
        let (kind, message) = match error {
            HostError::Denied(message) => ("denied", message),
            HostError::Invalid(message) => ("invalid", message),
            HostError::Limit(message) => ("limit", message),
            HostError::Failed(message) => ("failed", message),
        };
        Self {
            kind: kind.to_owned(),
            message: message.clone(),
        }
    }
}

impl From<Failure> for HostError {
    fn from(Failure { kind, message }: Failure) -> Self {
        match kind.as_str() {
            "denied" => Self::Denied(message),
            "invalid" => Self::Invalid(message),
            "limit" => Self::Limit(message),
            _ => Self::Failed(message),
        }
    }
}

/// Bytes, which are written as text if they are UTF-8.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(into = "Written", try_from = "Written")]
pub struct Data(pub Vec<u8>);

impl Data {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

#[derive(Serialize, Deserialize)]
#[serde(untagged, expecting = "a text, or a table with `base64`")]
enum Written {
    Text(String),
    Binary { base64: String },
}

impl From<Data> for Written {
    fn from(data: Data) -> Self {
        match String::from_utf8(data.0) {
            Ok(text) => Self::Text(text),
            Err(error) => Self::Binary {
                base64: STANDARD.encode(error.as_bytes()),
            },
        }
    }
}

impl TryFrom<Written> for Data {
    type Error = base64::DecodeError;

    fn try_from(written: Written) -> Result<Self, Self::Error> {
        match written {
            Written::Text(text) => Ok(Self(text.into_bytes())),
            Written::Binary { base64 } => STANDARD.decode(base64).map(Self),
        }
    }
}
