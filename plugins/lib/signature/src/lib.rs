//! Writes a tool as a TypeScript signature, for a model that calls it from code.
//!
//! ```text
//! /** Gives the time of the next high tide. */
//! tools.tide(args: {
//!   /** A harbour, such as Brest. */
//!   harbour: string;
//!   days?: number;
//! }): Promise<any>;
//! ```
//!
//! A type may allow more than its schema does, as the host checks each call against the schema.

mod types;

use serde_json::Value;

/// Of a tool's own description. Those of its arguments are cut shorter.
const MAX_DESCRIPTION_BYTES: usize = 1024;

/// The signature with its comments. A schema that is not JSON allows any arguments.
pub fn signature(name: &str, description: &str, input_schema: &str) -> String {
    let schema = serde_json::from_str(input_schema).unwrap_or(Value::Null);
    let (arguments, is_needed) = types::arguments(&schema);
    let optional = if is_needed { "" } else { "?" };
    let about = comment(description, MAX_DESCRIPTION_BYTES).map_or(String::new(), |it| it + "\n");
    let function = accessor(name);
    format!("{about}{function}(args{optional}: {arguments}): Promise<any>;")
}

/// How a program names the tool: `tools.tide`, or `tools["get-tide"]`.
pub fn accessor(name: &str) -> String {
    match is_identifier(name) {
        true => format!("tools.{name}"),
        false => format!("tools[{}]", Value::from(name)),
    }
}

fn is_identifier(name: &str) -> bool {
    let is_fit = |it: char| it.is_ascii_alphanumeric() || it == '_' || it == '$';
    name.starts_with(|it: char| !it.is_ascii_digit()) && name.chars().all(is_fit)
}

/// On one line, and with nothing in it that would end the comment.
fn comment(text: &str, most: usize) -> Option<String> {
    let (start, rest) = text.split_at(text.floor_char_boundary(most));
    let words = Vec::from_iter(start.split_whitespace()).join(" ");
    let cut = if rest.is_empty() { "" } else { "…" };
    (!words.is_empty()).then(|| format!("/** {}{cut} */", words.replace("*/", "*\\/")))
}
