//! Turns the operations of an OpenAPI 3.0, 3.1 or Swagger 2.0 document into HTTP-API tools.

mod document;
mod labels;
mod oauth;
mod operation;
mod read_only;
mod schema;
mod security;
mod shape;
mod tool;
mod yaml;

pub use document::{MAX_DOCUMENT_BYTES, MAX_DOCUMENT_VALUES, parse};
pub use oauth::OAuthClient;
pub use security::Credentials;
pub use tool::{BodyType, HttpRequest, HttpSecrets, HttpStep, HttpTool};

use std::collections::HashSet;

use sandgate_egress::ConfigError;
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::Value;

use self::operation::Operation;

const MAX_OPERATIONS: usize = 10_000;
/// Counts those that are not chosen.
const MAX_DOCUMENT_OPERATIONS: usize = 20_000;
const MAX_NAME_LENGTH: usize = 64;
const METHODS: [&str; 8] = [
    "get", "post", "put", "patch", "delete", "head", "options", "trace",
];

pub struct Options {
    /// Replaces the document's `servers`.
    pub base_url: Option<String>,
    /// Each an `operationId`, `METHOD /path` or `tag:NAME`. None chooses all.
    pub operations: Vec<String>,
    /// Starts each tool's name.
    pub prefix: String,
    pub credentials: Credentials,
    /// Says why a tool could not be saved. Its operation is then skipped.
    pub check: fn(&HttpTool) -> Result<(), String>,
}

#[derive(Default)]
pub struct Imported {
    /// Each with its operation, as `METHOD /path`.
    pub tools: Vec<(String, HttpTool)>,
    pub skipped: Vec<Skipped>,
    /// What the tools lack.
    pub warnings: Vec<String>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "SkippedOperation")]
pub struct Skipped {
    /// As `METHOD /path`.
    pub operation: String,
    pub reason: String,
}

impl Imported {
    pub fn skip(&mut self, operation: &str, reason: impl ToString) {
        self.skipped.push(Skipped {
            operation: format!("{operation:.300}"),
            reason: format!("{:.500}", reason.to_string()),
        });
    }
}

/// An operation that cannot be a tool costs only itself.
pub fn import(root: &Value, options: &Options) -> Result<Imported, ConfigError> {
    document::check_version(root)?;
    options.credentials.check(root)?;
    let mut imported = Imported::default();
    let mut operations = operations(root, &mut imported)?;
    if !options.operations.is_empty() {
        operations = chosen(operations, &options.operations)?;
    }
    let mut names = Names::default();
    for (index, operation) in operations.iter().enumerate() {
        let label = operation.label();
        if index >= MAX_OPERATIONS {
            let reason = format!("one import takes {MAX_OPERATIONS} operations; choose among them");
            imported.skip(&label, reason);
            continue;
        }
        let name = names.claim(&format!("{}{}", options.prefix, operation.name()));
        match operation.tool(name, options) {
            Ok((tool, warnings)) => {
                imported.tools.push((label, tool));
                imported.warnings.extend(warnings);
            }
            Err(reason) => imported.skip(&label, reason),
        }
    }
    let mut seen = HashSet::new();
    imported
        .warnings
        .retain(|warning| seen.insert(warning.clone()));
    Ok(imported)
}

fn operations<'a>(
    root: &'a Value,
    imported: &mut Imported,
) -> Result<Vec<Operation<'a>>, ConfigError> {
    let paths = document::fields(&root["paths"]);
    let mut operations = Vec::new();
    for (path, item) in paths.filter(|(path, _)| !path.starts_with("x-")) {
        match document::resolve(root, item) {
            Ok(item) => operations.extend(METHODS.iter().filter_map(|method| {
                let spec = item.get(method)?;
                Some(Operation {
                    root,
                    item,
                    spec,
                    method,
                    path,
                })
            })),
            Err(reason) => imported.skip(path, reason),
        }
        if operations.len() + imported.skipped.len() > MAX_DOCUMENT_OPERATIONS {
            let why = format!("has over {MAX_DOCUMENT_OPERATIONS} operations");
            return Err(ConfigError::new("document", why));
        }
    }
    if operations.is_empty() && imported.skipped.is_empty() {
        return Err(ConfigError::new(
            "document",
            "has no operations under `paths`",
        ));
    }
    Ok(operations)
}

fn chosen<'a>(
    mut all: Vec<Operation<'a>>,
    choices: &[String],
) -> Result<Vec<Operation<'a>>, ConfigError> {
    let wanted: HashSet<_> = choices.iter().map(|it| it.trim().to_lowercase()).collect();
    let mut matched = HashSet::new();
    all.retain(|operation| {
        let handles = operation.handles().map(|handle| handle.to_lowercase());
        let found: Vec<_> = handles.filter_map(|handle| wanted.get(&handle)).collect();
        matched.extend(found.iter().copied());
        !found.is_empty()
    });
    let unmatched = |choice: &&String| !matched.contains(&choice.trim().to_lowercase());
    match choices.iter().find(unmatched) {
        Some(choice) => {
            let why = format!(
                "`{choice:.100}` is no operationId, `METHOD /path` or `tag:NAME` of the document"
            );
            Err(ConfigError::new("operations", why))
        }
        None => Ok(all),
    }
}

/// Hands out distinct names that every provider accepts, for tools and for arguments.
#[derive(Default)]
struct Names(HashSet<String>);

impl Names {
    fn claim(&mut self, wanted: &str) -> String {
        let words = wanted.split(|c: char| !c.is_ascii_alphanumeric() && c != '_' && c != '-');
        let mut stem = Vec::from_iter(words.filter(|word| !word.is_empty())).join("_");
        if !stem.starts_with(|c: char| c.is_ascii_alphabetic()) {
            stem.insert(0, 'x');
        }
        let mut name = format!("{stem:.MAX_NAME_LENGTH$}");
        let mut number = 1;
        while !self.0.insert(name.clone()) {
            number += 1;
            name = format!("{stem:.58}_{number}");
        }
        name
    }
}
