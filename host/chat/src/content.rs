//! What a tool hands back.

/// Bytes with a media type, such as `image/png`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Media {
    pub media_type: String,
    pub data: Vec<u8>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Part {
    Text(String),
    Image(Media),
    Audio(Media),
}

/// A tool's parts, or an error that the model can recover from.
pub type ToolResult = Result<Vec<Part>, String>;
