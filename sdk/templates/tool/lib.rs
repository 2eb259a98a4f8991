use sandgate_sdk::{Value, json, plugin, tool};

/// Counts how often a letter occurs in a text.
#[tool(read_only)]
fn count_letter(
    /// The text to look through.
    text: String,
    /// The letter to count, in either case.
    #[schemars(length(min = 1, max = 1))]
    letter: String,
) -> Value {
    json!({"count": text.to_lowercase().matches(&letter.to_lowercase()).count()})
}

plugin!(tools: [count_letter]);
