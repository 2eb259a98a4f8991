//! JSON Lines, in which each line is a document.

use sandgate_store::collections::Draft;
use serde::Deserialize;
use serde_json::{Map, Value};

pub const FIELDS: [&str; 5] = ["docid", "text", "__ref", "__tags", "__meta"];

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with `docid` and `text`")]
struct Line {
    docid: String,
    text: String,
    #[serde(rename = "__ref")]
    reference: Option<String>,
    #[serde(rename = "__tags")]
    tags: Option<Vec<String>>,
    #[serde(rename = "__meta")]
    metadata: Option<Map<String, Value>>,
}

pub fn lines(text: &str, sink: &mut dyn FnMut(Draft) -> Result<(), String>) -> Result<(), String> {
    let numbered = text.lines().zip(1_usize..);
    for (line, number) in numbered.filter(|(line, _)| !line.trim().is_empty()) {
        (draft(line).and_then(&mut *sink)).map_err(|why| format!("line {number}: {why:.300}"))?;
    }
    Ok(())
}

fn draft(line: &str) -> Result<Draft, String> {
    sandgate_chat::json::check_size(line.as_bytes()).map_err(|error| error.to_string())?;
    let value: Value = serde_json::from_str(line)
        .map_err(|error| format!("it is not valid JSON at column {}", error.column()))?;
    let line: Line = serde_path_to_error::deserialize(value).map_err(|error| error.to_string())?;
    Ok(Draft {
        name: line.docid,
        contents: line.text,
        reference: line.reference.unwrap_or_default(),
        tags: line.tags.unwrap_or_default(),
        metadata: line.metadata.unwrap_or_default().into(),
        file: String::new(),
    })
}
