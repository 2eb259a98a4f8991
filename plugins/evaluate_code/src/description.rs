//! The end of the description of `run_code`, which says what a program can call.

use sandgate_sdk::tools;
use sandgate_signature::signature;

/// A model is offered no more than this without search.
const MAX_LISTED: u32 = 128;
const BY_SEARCH: &str = "\n\nA program can call every tool. `find_tools` gives their signatures.";
const BY_SCHEMA: &str = "\n\nAny other tool takes the arguments that its own schema describes.";

/// The host lists the plugin once alone, when this is empty, and again among a gateway's tools.
pub fn of_tools(most_bytes: usize) -> String {
    let has = |name| tools::describe(name).is_ok_and(|tool| tool.is_some());
    if has("find_tools") && has("call_tool") {
        return BY_SEARCH.to_owned();
    }
    let listed = tools::list(0, MAX_LISTED + 1).unwrap_or_default();
    let mut is_whole = listed.len() <= MAX_LISTED as usize;
    let mut signatures = String::new();
    for tool in listed {
        // The model has the rest of the description from the tool itself.
        let summary = tool.description.trim().lines().next().unwrap_or_default();
        let text = signature(&tool.name, summary, &tool.input_schema);
        match signatures.len() + text.len() < most_bytes {
            true => signatures.extend([&text, "\n"]),
            false => is_whole = false,
        }
    }
    let rest = if is_whole { "" } else { BY_SCHEMA };
    match signatures.is_empty() {
        true => rest.to_owned(),
        false => format!("\n\n```ts\n{signatures}```{rest}"),
    }
}
