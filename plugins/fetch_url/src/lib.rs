//! The `fetch_url` tool.

mod address;
mod compression;
mod download;
mod paging;

use sandgate_sdk::{Result, plugin, tool};

plugin!(tools: [fetch_url]);

/// Reads a public web page and gives its main content as Markdown. Also reads text, JSON, PDF,
/// DOCX, XLSX and PPTX.
/// Long content comes in parts, and each part ends with the start_index of the next.
#[tool(title = "Fetch a URL", read_only, open_world)]
fn fetch_url(
    /// The http or https URL to read.
    url: &str,
    /// The character to start at, to continue a long page. The default is 0.
    start_index: Option<u64>,
    /// The most characters to return. The default is 10000.
    #[schemars(range(min = 1))]
    max_length: Option<u64>,
) -> Result<String> {
    let (url, page) = download::read(address::parse(url)?)?;
    let part = paging::part(&page.text, start_index, max_length)?;
    let title = page
        .title
        .map(|title| format!("Title: {title}\n"))
        .unwrap_or_default();
    Ok(format!("{title}URL: {url}\n\n{part}"))
}
