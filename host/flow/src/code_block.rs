//! A call's arguments, shown so that a person sees exactly what would run.

use std::fmt::Write;

use serde_json::value::RawValue;

/// The line that starts the block.
pub const OPENING: &str = "```json";
/// Deeper levels are not indented further, so that the block grows no faster than the JSON.
const MAX_INDENTS: usize = 12;

/// The same JSON value as a fenced code block, with no newline before or after it. Numbers and
/// repeated keys stay as written, and what cannot be seen is escaped. Text that is not JSON is shown
/// as a string.
pub fn code_block(json: &str) -> String {
    let mut block = format!("{OPENING}\n");
    match serde_json::from_str::<&RawValue>(json) {
        Ok(value) => lay_out(value.get(), &mut block),
        Err(_) => write_string(json, true, &mut block),
    }
    block + "\n```"
}

/// Works on the text, since a parsed value would round numbers and drop repeated keys.
fn lay_out(mut json: &str, out: &mut String) {
    let mut depth = 0_usize;
    let new_line = |out: &mut String, depth: usize| {
        out.push('\n');
        out.extend(std::iter::repeat_n("  ", depth.min(MAX_INDENTS)));
    };
    while let Some(char) = json.chars().next() {
        let mut rest = &json[char.len_utf8()..];
        match char {
            '"' => {
                let literal;
                (literal, rest) = json.split_at(string_length(json));
                // Decoded, so that escapes cannot hide letters. Half a surrogate pair cannot be.
                match serde_json::from_str::<String>(literal) {
                    Ok(text) => write_string(&text, true, out),
                    Err(_) => write_string(&literal[1..literal.len() - 1], false, out),
                }
            }
            '{' | '[' if rest.trim_start().starts_with(['}', ']']) => {
                let close;
                (close, rest) = rest.trim_start().split_at(1);
                out.push(char);
                out.push_str(close);
            }
            '{' | '[' | ',' => {
                depth += usize::from(char != ',');
                out.push(char);
                new_line(out, depth);
            }
            '}' | ']' => {
                depth = depth.saturating_sub(1);
                new_line(out, depth);
                out.push(char);
            }
            ':' => out.push_str(": "),
            _ if char.is_whitespace() => {}
            _ => out.push(char),
        }
        json = rest;
    }
}

fn string_length(json: &str) -> usize {
    let mut bytes = json.bytes().enumerate().skip(1);
    while let Some((at, byte)) = bytes.next() {
        match byte {
            b'"' => return at + 1,
            b'\\' => _ = bytes.next(),
            _ => {}
        }
    }
    json.len()
}

fn write_string(text: &str, is_decoded: bool, out: &mut String) {
    out.push('"');
    for char in text.chars() {
        match char {
            '"' | '\\' if is_decoded => out.extend(['\\', char]),
            '\n' => out.push_str("\\n"),
            '\r' => out.push_str("\\r"),
            '\t' => out.push_str("\\t"),
            // Some renderers end a block at any three backticks.
            _ if is_invisible(char) || char == '`' && out.ends_with('`') => {
                for unit in char.encode_utf16(&mut [0; 2]) {
                    _ = write!(out, "\\u{unit:04x}");
                }
            }
            _ => out.push(char),
        }
    }
    out.push('"');
}

fn is_invisible(char: char) -> bool {
    if char.is_ascii() {
        return char.is_control();
    }
    // The standard library knows what is printable. After a letter, it lets accents through.
    let is_printable = format!("a{char}").escape_debug().count() == 2;
    // These count as letters, marks or symbols, but leave no trace.
    let is_blank = matches!(
        u32::from(char),
        0x34f | 0x115f | 0x1160 | 0x17b4 | 0x17b5 | 0x180b..=0x180f | 0x2800 | 0x3164
            | 0xfe00..=0xfe0f | 0xffa0 | 0xfffc | 0x1d159 | 0xe0100..=0xe01ef
    );
    !is_printable || is_blank
}
