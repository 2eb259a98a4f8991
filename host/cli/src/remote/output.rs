//! Tables for people, and JSON for scripts. Control characters in the server's text are escaped.

use std::io::{ErrorKind, Write};

use serde::Serialize;
use serde_json::Value;
use unicode_width::UnicodeWidthStr;

const MAX_CELL_CHARS: usize = 60;

/// A heading, and a JSON pointer to its value.
pub type Column = (&'static str, &'static str);

#[derive(Clone, Copy)]
pub struct Output {
    pub json: bool,
}

impl Output {
    /// Prints `data` for scripts, or `text` for people. Values in `text` come from [`cell`].
    pub fn show(self, data: &Value, text: impl FnOnce() -> String) -> anyhow::Result<()> {
        self.show_as(data, text)
    }

    /// The same, for data that a `Value` would not keep exactly.
    pub fn show_as(
        self,
        data: &impl Serialize,
        text: impl FnOnce() -> String,
    ) -> anyhow::Result<()> {
        print(&match self.json {
            true => escape_json(&serde_json::to_string_pretty(data)?),
            false => escape_lines(&text()),
        })
    }

    /// Prints one line of JSON Lines.
    pub fn line(self, data: &Value) -> anyhow::Result<()> {
        print(&escape_json(&data.to_string()))
    }

    pub fn list(self, items: Vec<Value>, columns: &[Column]) -> anyhow::Result<()> {
        let items = Value::Array(items);
        self.show(&items, || table(&items, columns))
    }

    pub fn object(self, object: &Value) -> anyhow::Result<()> {
        self.show(object, || properties(object))
    }

    pub fn done(self, verb: &str, name: &str) -> anyhow::Result<()> {
        self.show(&Value::Null, || format!("{verb} {name}."))
    }

    /// Gives a script the error's `code` and `field`.
    pub fn error_reply(self, reply: &Value) -> anyhow::Result<()> {
        match self.json {
            true => self.object(reply),
            false => Ok(()),
        }
    }
}

fn print(text: &str) -> anyhow::Result<()> {
    match writeln!(std::io::stdout(), "{}", text.trim_end()) {
        // The reader has left, as `head` does.
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        result => Ok(result?),
    }
}

/// The items of what should be a list.
pub fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

/// What should be a string, or nothing.
pub fn words(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

pub fn table(list: &Value, columns: &[Column]) -> String {
    let mut rows = vec![Vec::from_iter(columns.iter().map(|it| it.0.to_owned()))];
    for item in items(list) {
        let value = |(_, pointer): &Column| item.pointer(pointer).unwrap_or(&Value::Null);
        rows.push(columns.iter().map(value).map(cell).map(shortened).collect());
    }
    aligned(&rows)
}

/// A line for each value, under its dotted name.
pub fn properties(object: &Value) -> String {
    let mut rows = Vec::new();
    flatten("", object, &mut rows);
    aligned(&rows)
}

fn flatten(name: &str, value: &Value, rows: &mut Vec<Vec<String>>) {
    match value {
        Value::Object(fields) if !fields.is_empty() => {
            for (field, value) in fields {
                let dot = if name.is_empty() { "" } else { "." };
                flatten(&format!("{name}{dot}{}", escape_line(field)), value, rows);
            }
        }
        Value::Array(items) if items.iter().any(Value::is_object) => {
            for (index, item) in items.iter().enumerate() {
                flatten(&format!("{name}[{index}]"), item, rows);
            }
        }
        _ => rows.push(vec![name.to_owned(), cell(value)]),
    }
}

/// A value on one line.
pub fn cell(value: &Value) -> String {
    let text = match value {
        Value::Null => String::new(),
        Value::Bool(flag) => if *flag { "yes" } else { "no" }.to_owned(),
        Value::String(text) => escape_line(text),
        Value::Array(items) => items.iter().map(cell).collect::<Vec<_>>().join(", "),
        Value::Object(fields) if fields.is_empty() => String::new(),
        // A small cost reads badly with an exponent.
        Value::Number(number) => match number.as_f64() {
            Some(small) if (1e-15..1e-4).contains(&small) => small.to_string(),
            _ => number.to_string(),
        },
        other => escape_line(&other.to_string()),
    };
    if text.is_empty() {
        "-".to_owned()
    } else {
        text
    }
}

fn shortened(mut text: String) -> String {
    if let Some((end, _)) = text.char_indices().nth(MAX_CELL_CHARS) {
        text.truncate(end);
        text.push('…');
    }
    text
}

pub fn aligned(rows: &[Vec<String>]) -> String {
    let widest = |column: usize| {
        let widths = rows.iter().filter_map(|row| Some(row.get(column)?.width()));
        Some(widths.max()?.min(2 * MAX_CELL_CHARS + 1))
    };
    let widths: Vec<_> = (0..).map_while(widest).collect();
    let padded = |(cell, width): (&String, &usize)| {
        cell.clone() + &" ".repeat(width.saturating_sub(cell.width()) + 2)
    };
    let line = |row: &Vec<String>| {
        let line: String = row.iter().zip(&widths).map(padded).collect();
        format!("{}\n", line.trim_end())
    };
    rows.iter().map(line).collect()
}

/// Control characters, and those that reorder or break a line.
fn is_terminal_control(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

fn escaped(text: &str, keep: &[char], escape: fn(char) -> String) -> String {
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        match is_terminal_control(c) && !keep.contains(&c) {
            true => safe += &escape(c),
            false => safe.push(c),
        }
    }
    safe
}

fn escape_line(text: &str) -> String {
    escaped(text, &[], |c| c.escape_default().collect())
}

pub fn escape_lines(text: &str) -> String {
    escaped(text, &['\n', '\t'], |c| c.escape_default().collect())
}

/// JSON itself escapes only the first 32 characters. The others can stand only inside strings,
/// and white space only outside them.
fn escape_json(json: &str) -> String {
    escaped(json, &['\n'], |c| match c {
        '\t' | '\r' => " ".to_owned(),
        _ => format!("\\u{:04x}", u32::from(c)),
    })
}
