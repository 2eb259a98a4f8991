//! The `extract_text` tool. Uploads to a collection go through it, so no parser runs in the host.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use sandgate_sdk::{Result, plugin, tool};

plugin!(tools: [extract_text]);

/// Reads a file: HTML, DOCX, XLSX or PPTX as Markdown, and PDF or text in any charset as text.
#[tool(title = "Read a file as text", read_only)]
fn extract_text(
    /// The file, in base64.
    data: &str,
    /// Such as application/pdf. Without it, the first bytes decide.
    media_type: Option<&str>,
) -> Result<String> {
    let file = sandgate_extract::extract(&STANDARD.decode(data)?, media_type, None)?;
    Ok(
        match file
            .title
            .filter(|title| !file.text.contains(title) && !file.text.trim().is_empty())
        {
            Some(title) => format!("# {title}\n\n{}", file.text),
            None => file.text,
        },
    )
}
