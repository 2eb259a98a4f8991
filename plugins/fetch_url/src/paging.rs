//! Cuts long content into parts, counted in characters.

use sandgate_sdk::{Result, bail};

const DEFAULT_LENGTH: u64 = 10_000;
/// At four bytes each, this still fits the default limit on a result.
const MAX_LENGTH: u64 = 200_000;

pub fn part(text: &str, start: Option<u64>, length: Option<u64>) -> Result<String> {
    if text.trim().is_empty() {
        return Ok(
            "[The page has no text. It may need JavaScript, which this tool does not run.]".into(),
        );
    }
    let total = text.chars().count() as u64;
    let start = start.unwrap_or(0);
    if start >= total {
        bail!("start_index {start} is past the end: the content has {total} characters.");
    }
    let end = total.min(start + length.unwrap_or(DEFAULT_LENGTH).clamp(1, MAX_LENGTH));
    let mut part: String = text
        .chars()
        .skip(start as usize)
        .take((end - start) as usize)
        .collect();
    if end < total {
        part += &format!(
            "\n\n[Characters {start} to {end} of {total}. For more, call again with start_index={end}.]"
        );
    }
    Ok(part)
}
