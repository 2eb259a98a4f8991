//! Reads TOML, JSON and text files, with any line endings.

use std::io::Read;
use std::path::Path;

use anyhow::{Context, anyhow, bail, ensure};
use sandgate_chat::json::parse_strict_within;
use sandgate_text::decode;
use serde_json::Value;

pub const MAX_FILE_BYTES: usize = 16 << 20;
/// Enough for 10,000 imported tools.
pub const MAX_FILE_VALUES: usize = 1_000_000;

pub fn read(path: &Path) -> anyhow::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes))
        .with_context(|| format!("cannot read {}", path.display()))?;
    ensure!(
        bytes.len() <= MAX_FILE_BYTES,
        "{} is over {} MB",
        path.display(),
        MAX_FILE_BYTES >> 20
    );
    Ok(bytes)
}

pub fn parse(path: &Path, bytes: &[u8]) -> anyhow::Result<Value> {
    let text = decode(bytes)?.replace("\r\n", "\n").replace('\r', "\n");
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    if extension == "json" {
        return Ok(parse_strict_within(text.as_bytes(), MAX_FILE_VALUES)?);
    }
    if extension != "toml" {
        bail!("the file's name must end in .toml or .json");
    }
    // The parser's own message quotes the line, which may hold a secret.
    let table: toml::Table = text.parse().map_err(|error: toml::de::Error| {
        let before = text
            .get(..error.span().map_or(0, |span| span.start))
            .unwrap_or_default();
        let column = before.chars().rev().take_while(|c| *c != '\n').count() + 1;
        anyhow!(
            "line {}, column {column}: {}",
            before.matches('\n').count() + 1,
            error.message()
        )
    })?;
    let mut tree = toml::Value::Table(table);
    times_to_text(&mut tree);
    Ok(serde_json::to_value(tree)?)
}

/// JSON has no type for a time that TOML writes without quotes.
fn times_to_text(value: &mut toml::Value) {
    match value {
        toml::Value::Datetime(time) => *value = toml::Value::String(time.to_string()),
        toml::Value::Array(items) => items.iter_mut().for_each(times_to_text),
        toml::Value::Table(fields) => fields.iter_mut().for_each(|(_, it)| times_to_text(it)),
        _ => {}
    }
}

/// For a file that has no name. TOML cannot start with `{`.
pub fn parse_either(text: &str) -> anyhow::Result<Value> {
    let is_json = (text.trim_start_matches('\u{feff}').trim_start()).starts_with('{');
    let name = if is_json { "file.json" } else { "file.toml" };
    parse(Path::new(name), text.as_bytes())
}

/// Refuses what TOML cannot hold, so that nothing is dropped or rounded.
pub fn to_toml(file: &Value) -> anyhow::Result<String> {
    check_fits_toml(file, "")?;
    Ok(toml::to_string(file)?)
}

fn check_fits_toml(value: &Value, place: &str) -> anyhow::Result<()> {
    let what = match value {
        Value::Null => "null",
        Value::Number(number) if number.is_u64() && !number.is_i64() => "integer this large",
        Value::Array(items) => {
            let mut items = items.iter().enumerate();
            return items.try_for_each(|(at, it)| check_fits_toml(it, &format!("{place}[{at}]")));
        }
        Value::Object(fields) => {
            let mut fields = fields.iter();
            return fields.try_for_each(|(at, it)| check_fits_toml(it, &format!("{place}.{at}")));
        }
        _ => return Ok(()),
    };
    let place = place.trim_start_matches('.');
    bail!("{place}: TOML has no {what}; export as JSON")
}

pub fn read_text(path: &Path) -> anyhow::Result<String> {
    decode(&read(path)?).with_context(|| path.display().to_string())
}
