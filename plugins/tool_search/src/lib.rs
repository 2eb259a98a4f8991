//! `find_tools` and `call_tool`, with which a model uses the tools that it is not shown.

use sandgate_sdk::serde_json::value::RawValue;
use sandgate_sdk::tools::{self, Source, Tool};
use sandgate_sdk::{Call, Definition, Listing, Part, Result, ToolSet, json, plugin, serde_json};
use sandgate_signature::signature;
use serde::{Deserialize, Serialize};

plugin!(tool_set: ToolSearch);

const FIND: &str = "find_tools";
const CALL: &str = "call_tool";
/// Where a gateway has this tool, the model also needs to know how to call the others from code.
const RUN_CODE: &str = "run_code";
const RESULTS: u32 = 5;
/// OpenAI and Azure have refused longer ones.
const MAX_DESCRIPTION_BYTES: usize = 1024;
const MAX_SOURCE_NAME_CHARS: usize = 64;

const ABOUT_FIND: &str = "Searches for tools that you have but are not shown, and gives the five \
    best with their schemas. Search before you say that something cannot be done, and again in \
    other words if none fits.";
const ABOUT_CALL: &str = "Calls a tool that the search for tools has given you.";
const NONE_FOUND: &str =
    "No tool matches. Try other words, such as the name of the thing to act on.";

struct ToolSearch;

#[derive(Deserialize)]
struct FindArguments {
    query: String,
}

#[derive(Deserialize)]
struct CallArguments {
    name: String,
    /// As the model wrote them, so that no number loses a digit.
    arguments: Option<Box<RawValue>>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Found<'a> {
    name: &'a str,
    description: &'a str,
    input_schema: &'a RawValue,
    #[serde(skip_serializing_if = "Option::is_none")]
    signature: Option<String>,
}

impl ToolSet for ToolSearch {
    fn list() -> Result<Listing> {
        let query = json!({
            "type": "string",
            "description": "What the tool should do, in a few plain words.",
        });
        let find = json!({"type": "object", "properties": {"query": query}, "required": ["query"]});
        let call = json!({
            "type": "object",
            "properties": {
                "name": {"type": "string", "description": "The tool's exact name."},
                "arguments": {
                    "type": "object",
                    "additionalProperties": true,
                    "description": "Arguments that fit the tool's schema.",
                },
            },
            "required": ["name"],
            // Otherwise arguments that were put beside `name` would be silently dropped.
            "additionalProperties": false,
        });
        // The host answers this only when it lists the plugin for the second time.
        let sources = tools::sources().unwrap_or_default();
        let find = Definition::new(FIND, describe_find(sources), &find)?;
        Ok(Listing::new(vec![
            find.with_annotations(&json!({"readOnlyHint": true}))?,
            Definition::new(CALL, ABOUT_CALL, &call)?,
        ]))
    }

    fn call(call: Call) -> Result<Vec<Part>> {
        match call.name.as_str() {
            FIND => find_tools(call.parse_arguments()?),
            _ => call_tool(call.parse_arguments()?),
        }
    }
}

/// Names the largest sources first. With many, each is said less about.
fn describe_find(mut sources: Vec<Source>) -> String {
    if sources.is_empty() {
        return ABOUT_FIND.to_owned();
    }
    sources.sort_by_key(|source| std::cmp::Reverse(source.tools));
    let mut text = format!("{ABOUT_FIND} The tools come from:");
    let room = MAX_DESCRIPTION_BYTES - "\n- and 100000 more".len();
    let share = (room - text.len()) / sources.len();
    for (place, source) in sources.iter().enumerate() {
        let line = line_for(source, share);
        if text.len() + line.len() > room {
            text += &format!("\n- and {} more", sources.len() - place);
            break;
        }
        text += &line;
    }
    text
}

/// The name and the count, and as many words of the description as fit in `bytes`.
fn line_for(source: &Source, bytes: usize) -> String {
    let name = source.name.replace(char::is_control, " ");
    let mut line = format!("\n- {name:.MAX_SOURCE_NAME_CHARS$}");
    if source.tools > 1 {
        line += &format!(" ({} tools)", source.tools);
    }
    let mut separator = ": ";
    for word in source.description.split_whitespace() {
        if line.len() + separator.len() + word.len() > bytes {
            break;
        }
        line.extend([separator, word]);
        separator = " ";
    }
    line.trim_end_matches(',').to_owned()
}

fn find_tools(FindArguments { query }: FindArguments) -> Result<Vec<Part>> {
    if query.trim().is_empty() {
        return Err("`query` is empty; say what the tool should do".into());
    }
    let best = tools::search(&query, RESULTS)?;
    if best.is_empty() {
        return Ok(vec![Part::Text(NONE_FOUND.to_owned())]);
    }
    let has_code = tools::describe(RUN_CODE)?.is_some();
    let found = best.iter().map(|tool| describe_tool(tool, has_code));
    let found = found.collect::<Result<Vec<_>>>()?;
    Ok(vec![Part::Text(serde_json::to_string(&found)?)])
}

fn describe_tool(tool: &Tool, has_code: bool) -> Result<Found<'_>> {
    Ok(Found {
        name: &tool.name,
        description: &tool.description,
        input_schema: serde_json::from_str(&tool.input_schema)?,
        signature: has_code.then(|| signature(&tool.name, "", &tool.input_schema)),
    })
}

/// The host's own errors give the tool's schema for bad arguments, and near names for a wrong one.
fn call_tool(CallArguments { name, arguments }: CallArguments) -> Result<Vec<Part>> {
    let result = match &arguments {
        Some(arguments) => tools::call(&name, &**arguments)?,
        None => tools::call(&name, &json!({}))?,
    };
    Ok(result?)
}
