//! A plugin that imports only what any Rust tool does.

use sandgate_sdk::{plugin, tool};

plugin!(tools: [echo]);

/// Gives its text back.
#[tool]
fn echo(text: String) -> String {
    text
}
