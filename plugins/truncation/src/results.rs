//! Makes tool results smaller, in their places.

use std::collections::BTreeMap;

use sandgate_sdk::serde_json::value::{RawValue, to_raw_value};
use sandgate_sdk::{Conversation, Result, Role, Value};

const MARKER: &str = "\n[truncated]";

/// Empties all but the newest `kept` results, and those that the model has yet to read.
pub fn clear_old(conversation: &Conversation, kept: usize) -> Result<()> {
    let outline = conversation.measures()?;
    let last_turn = outline.iter().rposition(|it| it.role == Role::Assistant);
    let newest_first = outline.iter().enumerate().rev();
    for (index, result) in newest_first
        .filter(|(_, it)| it.role == Role::Tool)
        .skip(kept)
    {
        if Some(index) < last_turn && (result.characters > 0 || result.media > 0) {
            let mut message: BTreeMap<String, Box<RawValue>> =
                conversation.message(index as u32)?;
            message.insert("content".to_owned(), to_raw_value("")?);
            conversation.replace(index as u32, &message)?;
        }
    }
    Ok(())
}

/// Takes `excess` characters from the longest of `results`, which are sizes and indexes.
/// Returns false, with nothing changed, if there would be no room for the marker.
pub fn shorten(
    conversation: &Conversation,
    mut results: Vec<(u64, u32)>,
    excess: u64,
) -> Result<bool> {
    let total: u64 = results.iter().map(|(size, _)| size).sum();
    let Some(mut room) = total.checked_sub(excess) else {
        return Ok(false);
    };
    results.sort_unstable();
    let mut left = results.len() as u64;
    for (size, index) in results {
        // Shares only grow, so the first cut is the one that can fail.
        let share = room / left;
        if size > share {
            let Some(kept) = (share as usize).checked_sub(MARKER.len()) else {
                return Ok(false);
            };
            cut(conversation, index, kept)?;
        }
        room -= size.min(share);
        left -= 1;
    }
    Ok(true)
}

fn cut(conversation: &Conversation, index: u32, characters: usize) -> Result<()> {
    let mut message: Value = conversation.message(index)?;
    let texts: Vec<&str> = match &message["content"] {
        Value::Array(parts) => parts.iter().filter_map(|it| it["text"].as_str()).collect(),
        other => other.as_str().into_iter().collect(),
    };
    let start: String = texts.join("\n").chars().take(characters).collect();
    message["content"] = (start + MARKER).into();
    Ok(conversation.replace(index, &message)?)
}
