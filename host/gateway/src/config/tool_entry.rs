//! An entry of `enabledToolIds`, and how several entries for one plugin add up.

use std::collections::{BTreeSet, HashMap};

use schemars::JsonSchema;
use serde::de::Error;
use serde::{Deserialize, Deserializer};
use serde_json::{Map, Value};

use super::shorthand::IdOr;
use super::{MAX_TOOL_ITEMS, Problem};
use crate::tools::is_portable;

/// It starts the name of each tool, which may have 64 characters.
const MAX_ACCOUNT_CHARS: usize = 24;

/// A catalogue tool in a gateway. Its id alone may stand for it.
#[derive(Clone, Deserialize, JsonSchema)]
#[serde(remote = "Self")]
#[schemars(rename = "ToolEntry", extend("type" = ["string", "object"]))]
pub struct ToolEntry {
    /// The tool's id in the catalogue. `ID/TOOL` is short for that id with one name in `tools`.
    pub id: String,
    /// The plugin's tools to offer, by its own names for them. All by default.
    pub tools: Option<Vec<String>>,
    /// Fields that replace those of the tool's catalogue configuration, for this gateway alone.
    /// A secret or a destination needs `as`.
    #[serde(default)]
    pub config: Map<String, Value>,
    /// A name for this use of the plugin, such as `work`, of up to 24 characters. Its tools are then
    /// `work_TOOL`, and it has state of its own.
    #[serde(rename = "as")]
    pub account: Option<String>,
}

/// Splits `ID/TOOL`, so that `id` is the catalogue's however the entry was written.
impl<'de> Deserialize<'de> for ToolEntry {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut entry = Self::deserialize(deserializer)?;
        if let Some((id, tool)) = entry.id.clone().split_once('/') {
            if entry.tools.is_some() {
                let why = "name the tools in `id` or in `tools`, and not in both";
                return Err(D::Error::custom(why));
            }
            (entry.id, entry.tools) = (id.to_owned(), Some(vec![tool.to_owned()]));
        }
        Ok(entry)
    }
}

impl ToolEntry {
    /// The catalogue's id in an entry as it is written.
    pub fn id_in(written: &Value) -> &str {
        let id = written.as_str().or(written["id"].as_str());
        id.and_then(|id| id.split('/').next()).unwrap_or_default()
    }

    /// What reports and logs call it.
    pub fn name(&self) -> &str {
        self.account.as_deref().unwrap_or(&self.id)
    }

    pub(super) fn check(&self) -> Result<(), Problem> {
        let is_name = |name: &String| name.len() <= MAX_ACCOUNT_CHARS && is_portable(name);
        if !self.account.as_ref().is_none_or(is_name) {
            let why = format!(
                "must start with a letter, and have at most {MAX_ACCOUNT_CHARS} letters, digits, \
                 `_` and `-`"
            );
            return Err(Problem::new("as", why));
        }
        let why = match self.tools.as_deref() {
            Some([]) => "name at least one, or leave this out to offer all".to_owned(),
            Some(names) if names.len() > MAX_TOOL_ITEMS => {
                format!("must have at most {MAX_TOOL_ITEMS} items")
            }
            Some(names) if names.iter().any(String::is_empty) => {
                "a tool's name cannot be empty".to_owned()
            }
            _ => return Ok(()),
        };
        Err(Problem::new("tools", why))
    }

    /// None is all of the plugin's tools.
    pub(super) fn chosen(&self) -> Option<BTreeSet<String>> {
        Some(self.tools.as_ref()?.iter().cloned().collect())
    }

    /// Why it cannot be added to an earlier entry of the same name.
    fn clash_with(&self, earlier: &Self) -> Option<Problem> {
        let (name, id) = (self.name(), &earlier.id);
        if (&self.id, &self.account) != (id, &earlier.account) {
            let why = format!("an entry for `{id:.100}` has the name `{name:.100}` already");
            let field = if self.account.is_some() { "as" } else { "" };
            Some(Problem::new(field, why))
        } else if !self.config.is_empty() && self.config != earlier.config {
            let why = "has no effect, as the tool is listed earlier too; to use it twice, give \
                       one entry a name with `as`";
            Some(Problem::new("config", why))
        } else if self.tools.is_some() != earlier.tools.is_some() {
            let why =
                format!("`{name:.100}` is listed both whole and in part; keep one of the two");
            Some(Problem::new("", why))
        } else {
            None
        }
    }
}

/// The first entry of each name, with its field, and with the tools that later ones add.
/// Also gives the problem of each entry that is left out because it disagrees with the first.
pub(super) fn joined(entries: &[IdOr<ToolEntry>]) -> (Vec<(String, ToolEntry)>, Vec<Problem>) {
    let (mut all, mut problems) = (Vec::<(String, ToolEntry)>::new(), Vec::new());
    let mut places = HashMap::new();
    for (index, IdOr(entry)) in entries.iter().enumerate() {
        let field = format!("enabledToolIds[{index}]");
        let place = *places.entry(entry.name()).or_insert(all.len());
        let Some((_, first)) = all.get_mut(place) else {
            all.push((field, entry.clone()));
            continue;
        };
        if let Some(problem) = entry.clash_with(first) {
            problems.push(problem.under(&field));
        } else if let (Some(tools), Some(more)) = (&mut first.tools, &entry.tools) {
            tools.extend_from_slice(more);
        }
    }
    (all, problems)
}
