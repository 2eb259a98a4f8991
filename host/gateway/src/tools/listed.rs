//! A listing made ready to use: schemas checked, definitions serialised.

use std::collections::HashSet;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use bytes::Bytes;
use sandgate_chat::json;
use sandgate_sandbox::{Definition, Listing};
use sandgate_schema::{Refusal, Schema, TOO_COSTLY, ValidationError};
use serde_json::{Map, Value};

use super::format_hint::format_hint;
use super::name_table::stable_hash;
use super::{MAX_OFFERED, schema};

const MAX_TOOLS: usize = 10_000;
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
    validator: OnceLock<Result<Schema, String>>,
    /// Of the listing's schemas that have been compiled.
    pattern_size: Arc<AtomicU64>,
}

impl Listed {
    /// A long listing's schemas are compiled when they are first needed. So are those that
    /// `are_checked` already.
    pub(super) fn new(listing: Listing, are_checked: bool) -> Self {
        let compiles_later = are_checked || listing.tools.len() > MAX_OFFERED;
        let (mut tools, mut warnings, mut names) = (Vec::new(), listing.warnings, HashSet::new());
        if listing.tools.len() > MAX_TOOLS {
            warnings.insert(0, format!("only the first {MAX_TOOLS} tools are offered"));
        }
        let pattern_size = Arc::<AtomicU64>::default();
        for definition in listing.tools.into_iter().take(MAX_TOOLS) {
            let name = definition.name.clone();
            let tool = match names.insert(name.clone()) {
                true if compiles_later => ListedTool::new(definition, pattern_size.clone()),
                true => ListedTool::compiled(definition, pattern_size.clone()),
                false => Err("it is listed twice".to_owned()),
            };
            match tool {
                Ok(tool) => tools.push(Arc::new(tool)),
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

    /// Compiles the schemas that a long listing has left for later.
    pub(crate) fn compile_all(&self) {
        if self.tools.len() > MAX_OFFERED {
            self.tools.iter().for_each(|tool| drop(tool.validator()));
        }
    }

    /// The schemas that were compiled after the listing, and found to be bad.
    pub(crate) fn late_warnings(&self) -> impl Iterator<Item = String> + '_ {
        let warning = |tool: &Arc<ListedTool>| {
            let (name, problem) = (&tool.definition.name, tool.validator.get()?.as_ref().err()?);
            Some(clip(format!("the tool `{name}` cannot be used: {problem}")))
        };
        self.tools.iter().filter_map(warning).take(MAX_WARNINGS)
    }
}

impl ListedTool {
    fn new(definition: Definition, pattern_size: Arc<AtomicU64>) -> Result<Self, String> {
        if definition.input_schema.len() > MAX_SCHEMA_BYTES {
            return Err(format!(
                "bad schema: it is over {} KB",
                MAX_SCHEMA_BYTES >> 10
            ));
        }
        let original: Value = serde_json::from_str(&definition.input_schema)
            .map_err(|error| format!("bad schema: {error}"))?;
        Ok(Self {
            name_hash: stable_hash(&definition.name),
            digest: OnceLock::new(),
            definition,
            offered_schema: json::encode(&schema::repair(&original)),
            validator: OnceLock::new(),
            pattern_size,
        })
    }

    fn compiled(definition: Definition, pattern_size: Arc<AtomicU64>) -> Result<Self, String> {
        let tool = Self::new(definition, pattern_size)?;
        tool.validator()?;
        Ok(tool)
    }

    fn validator(&self) -> Result<&Schema, String> {
        let compiled = self.validator.get_or_init(|| self.compile());
        compiled.as_ref().map_err(|problem| clip(problem.clone()))
    }

    fn compile(&self) -> Result<Schema, String> {
        if self.pattern_size.load(Relaxed) > MAX_PATTERN_SIZE {
            return Err("the tools before it have all the patterns that a listing may".to_owned());
        }
        let original: Value = serde_json::from_str(&self.definition.input_schema)
            .map_err(|error| format!("bad schema: {error}"))?;
        // A schema with a mistake that the repair fixes, such as `required: null`, is still of use.
        let validator = schema::compile(&original)
            .or_else(|error| schema::compile(&schema::repair(&original)).map_err(|_| error))?;
        (self.pattern_size).fetch_add(validator.pattern_size(), Relaxed);
        Ok(validator)
    }

    /// Whether its schema compiles. A provider would refuse every request that offered it if not.
    pub(super) fn is_usable(&self) -> bool {
        self.validator().is_ok()
    }

    pub(super) fn is_known_to_be_usable(&self) -> bool {
        matches!(self.validator.get(), Some(Ok(_)))
    }

    /// Parses and checks a call's arguments. The error tells a model what to fix.
    pub fn check_arguments(&self, arguments: &str) -> Result<Value, String> {
        let validator = self.validator();
        let validator = validator.map_err(|why| format!("this tool cannot be used: {why}"))?;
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
        let problems = match validator.check(&parsed, MAX_PROBLEMS_SHOWN, describe) {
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
    let compiled = ListedTool::compiled(definition, Arc::default());
    compiled.map(drop).map_err(clip)
}

fn clip(mut text: String) -> String {
    text.truncate(text.floor_char_boundary(MAX_PROBLEM_CHARS));
    text
}
