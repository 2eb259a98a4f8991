//! A listing made ready to use: schemas compiled, definitions serialised.

use std::collections::HashSet;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use bytes::Bytes;
use sandgate_chat::json;
use sandgate_sandbox::{Definition, Listing};
use sandgate_schema::{Refusal, Schema, TOO_COSTLY, ValidationError};
use serde_json::{Map, Value};

use super::format_hint::format_hint;
use super::name_table::stable_hash;
use super::schema;

const MAX_TOOLS: usize = 2000;
const MAX_SCHEMA_BYTES: usize = 256 << 10;
/// For all the schemas of a listing, as [`Schema::pattern_size`] counts.
const MAX_PATTERN_SIZE: u64 = 2_000_000;
const MAX_WARNINGS: usize = 50;
const MAX_PROBLEMS_SHOWN: usize = 5;
const MAX_PROBLEM_CHARS: usize = 300;

#[derive(Default)]
pub struct Listed {
    pub tools: Vec<Arc<ListedTool>>,
    pub warnings: Vec<String>,
    /// For each chosen name that the source does not have, a sentence that says so.
    pub(super) unknown: Vec<String>,
    pub(super) valid_for: Option<Duration>,
}

pub struct ListedTool {
    pub definition: Definition,
    /// The schema in a form that providers accept.
    pub offered_schema: Bytes,
    pub(super) name_hash: u64,
    /// Made only for a tool that is pinned.
    pub(super) digest: OnceLock<String>,
    validator: Schema,
}

impl Listed {
    pub(super) fn new(listing: Listing) -> Self {
        let (mut tools, mut warnings, mut names) = (Vec::new(), listing.warnings, HashSet::new());
        if listing.tools.len() > MAX_TOOLS {
            warnings.insert(0, format!("only the first {MAX_TOOLS} tools are offered"));
        }
        let mut pattern_size = 0;
        for definition in listing.tools.into_iter().take(MAX_TOOLS) {
            let name = definition.name.clone();
            let tool = match names.insert(name.clone()) {
                true if pattern_size > MAX_PATTERN_SIZE => {
                    Err("the tools before it have all the patterns that a listing may".to_owned())
                }
                true => ListedTool::new(definition),
                false => Err("it is listed twice".to_owned()),
            };
            match tool {
                Ok(tool) => {
                    pattern_size += tool.validator.pattern_size();
                    tools.push(Arc::new(tool));
                }
                Err(problem) => {
                    warnings.push(clip(format!("the tool `{name}` is skipped: {problem}")))
                }
            }
        }
        warnings.truncate(MAX_WARNINGS);
        Self {
            tools,
            warnings,
            unknown: Vec::new(),
            valid_for: listing
                .valid_seconds
                .map(|seconds| Duration::from_secs(seconds.into())),
        }
    }
}

impl ListedTool {
    fn new(definition: Definition) -> Result<Self, String> {
        if definition.input_schema.len() > MAX_SCHEMA_BYTES {
            return Err(format!(
                "bad schema: it is over {} KB",
                MAX_SCHEMA_BYTES >> 10
            ));
        }
        let original: Value = serde_json::from_str(&definition.input_schema)
            .map_err(|error| format!("bad schema: {error}"))?;
        let repaired = schema::repair(&original);
        // A schema with a mistake that the repair fixes, such as `required: null`, is still of use.
        let validator = schema::compile(&original)
            .or_else(|error| schema::compile(&repaired).map_err(|_| error))?;
        Ok(Self {
            name_hash: stable_hash(&definition.name),
            digest: OnceLock::new(),
            definition,
            offered_schema: json::encode(&repaired),
            validator,
        })
    }

    /// Parses and checks a call's arguments. The error tells a model what to fix.
    pub fn check_arguments(&self, arguments: &str) -> Result<Value, String> {
        let parsed = json::parse_strict(arguments.as_bytes())
            .map_err(|error| format!("the arguments are not valid JSON: {error}"))?;
        if !parsed.is_object() {
            return Err("the arguments must be a JSON object".to_owned());
        }
        let describe = |error: &ValidationError| {
            let problem = match error.instance_path().as_str().trim_start_matches('/') {
                "" => error.masked_with("the arguments object").to_string(),
                place => format!("{place}: {}", error.masked_with("the value")),
            };
            format!("{}{}", clip(problem), format_hint(error))
        };
        let problems = match self.validator.check(&parsed, MAX_PROBLEMS_SHOWN, describe) {
            Ok(()) => return Ok(parsed),
            Err(Refusal::TooCostly) => format!("they are {TOO_COSTLY}"),
            Err(Refusal::Unfit(none)) if none.is_empty() => "they do not fit the schema".to_owned(),
            Err(Refusal::Unfit(problems)) => problems.join("; "),
        };
        Err(format!("invalid arguments: {problems}"))
    }
}

/// Fails for a schema whose tool a listing would skip.
pub fn check_schema(schema: &Map<String, Value>) -> Result<(), String> {
    let definition = Definition {
        name: String::new(),
        description: String::new(),
        input_schema: Value::from(schema.clone()).to_string(),
        annotations: None,
        data: None,
    };
    ListedTool::new(definition).map(drop).map_err(clip)
}

fn clip(mut text: String) -> String {
    text.truncate(text.floor_char_boundary(MAX_PROBLEM_CHARS));
    text
}
