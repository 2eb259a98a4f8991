//! Writes an organisation's file, with a variable for each secret.

use std::collections::{BTreeSet, HashMap};

use sandgate_control::config::environment::{escape, variables};
use sandgate_control::config::to_toml;
use sandgate_egress::MASK;
use sandgate_store::hash_key;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use tokio::task::block_in_place;

use super::items::{Items, collections_of};
use super::place::{Place, Section};
use crate::table::{AdminCall, AdminError, Query, Result};

/// Of each name or field in a variable's name.
const MAX_WORD_CHARS: usize = 64;

#[derive(Deserialize, JsonSchema)]
pub struct ExportOptions {
    /// `json` by default. `toml` is refused if a setting holds null, or an integer past 2^63.
    format: Option<Format>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schemars(inline)]
enum Format {
    Json,
    Toml,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "ConfigurationExport")]
pub struct Export {
    /// The file's text.
    file: String,
    /// The variables that it names.
    variables: BTreeSet<String>,
}

pub async fn export(call: AdminCall, Query(options): Query<ExportOptions>) -> Result<Export> {
    block_in_place(|| {
        let tree = tree_of(&call)?;
        let file = match options.format {
            Some(Format::Toml) => {
                to_toml(&tree).map_err(|error| AdminError::bad_request(error.to_string()))?
            }
            Some(Format::Json) | None => format!("{tree:#}\n"),
        };
        let variables = variables(&tree).into_iter().map(|it| it.1).collect();
        Ok(Export { file, variables })
    })
}

fn tree_of(call: &AdminCall) -> Result<Value> {
    let tenant = call.tenant()?;
    let items = Items::of(call, &tenant, &collections_of(call));
    let mut masked = Vec::new();
    for (place, item) in &items.all {
        item.check_unambiguous(place)?;
        if item.value.is_null() {
            let message =
                format!("{place}: what is stored is damaged; save it again, or delete it");
            return Err(AdminError::conflict("damaged", message));
        }
        masked.push(place.masked(&item.value, tenant.catalogue()));
    }
    let write = |writer: &mut Writer| {
        let mut tree = json!({});
        for section in Section::ALL {
            tree[section.key()] = section.name_field().map_or(json!({}), |_| json!([]));
        }
        for ((place, item), shown) in items.all.iter().zip(&masked) {
            let entry = writer.entry(place, &item.value, shown, item.in_file);
            match &mut tree[place.kind.key()] {
                Value::Array(list) => list.push(entry),
                table => table[escape(&place.name)] = entry,
            }
        }
        tree
    };
    // The first pass only counts, so that the second knows which names would be shared.
    let mut writer = Writer::default();
    write(&mut writer);
    writer.wanted_by = std::mem::take(&mut writer.counts);
    Ok(write(&mut writer))
}

#[derive(Default)]
struct Writer {
    /// How many secrets would take each name.
    wanted_by: HashMap<String, usize>,
    counts: HashMap<String, usize>,
    /// Where it stands: each step exactly, and as a variable's name has it.
    path: Vec<(String, String)>,
    is_escaped: bool,
}

impl Writer {
    /// What the server's own file defines `is_escaped` already.
    fn entry(&mut self, place: &Place, actual: &Value, shown: &Value, is_escaped: bool) -> Value {
        let steps = [place.kind.noun(), place.name.as_str()];
        self.path = steps.map(|it| (it.to_owned(), it.to_owned())).into();
        self.is_escaped = is_escaped;
        self.value(actual, shown)
    }

    /// Text is only ever taken from `shown`. `actual` tells a masked secret from a user's asterisks.
    fn value(&mut self, actual: &Value, shown: &Value) -> Value {
        match shown {
            Value::String(text) if actual == shown => self.literal(text).into(),
            Value::String(text) => self.with_variables(text).into(),
            Value::Array(items) => {
                let item = |(index, item): (usize, &Value)| {
                    // By its name where it has one, so that moving it keeps its variables.
                    let label = ["as", "name", "id"].iter().find_map(|it| item[it].as_str());
                    let label = label.map_or_else(|| (index + 1).to_string(), str::to_owned);
                    self.within(index.to_string(), label, |it| {
                        it.value(&actual[index], item)
                    })
                };
                items.iter().enumerate().map(item).collect()
            }
            Value::Object(fields) => {
                let mut written = Map::new();
                for (name, field) in fields {
                    let is_wrapper = ["parameters", "config", "secrets"].contains(&name.as_str());
                    let label = if is_wrapper { "" } else { name.as_str() };
                    let write = |it: &mut Self| it.value(&actual[name], field);
                    let field = self.within(name.clone(), label.to_owned(), write);
                    written.insert(self.literal(name), field);
                }
                written.into()
            }
            other => other.clone(),
        }
    }

    fn within<T>(&mut self, step: String, label: String, write: impl FnOnce(&mut Self) -> T) -> T {
        self.path.push((step, label));
        let written = write(self);
        self.path.pop();
        written
    }

    fn literal(&self, text: &str) -> String {
        match self.is_escaped {
            true => text.to_owned(),
            false => escape(text),
        }
    }

    /// For a whole secret, or a URL with secrets in its query.
    fn with_variables(&mut self, shown: &str) -> String {
        let Some((start, rest)) = shown.split_once('?') else {
            return self.variable();
        };
        let (query, end) = rest.split_at(rest.find('#').unwrap_or(rest.trim_end().len()));
        let mut parts = Vec::new();
        for (index, part) in query.split('&').enumerate() {
            parts.push(match part.strip_suffix(MASK) {
                Some(name) => {
                    let variable = self.within(index.to_string(), name.to_owned(), Self::variable);
                    format!("{}{variable}", self.literal(name))
                }
                None => self.literal(part),
            });
        }
        let (start, end) = (self.literal(start), self.literal(end));
        format!("{start}?{}{end}", parts.join("&"))
    }

    /// Named for its place. Where that is not enough to tell it apart, a hash of the place follows.
    fn variable(&mut self) -> String {
        let words = self.path.iter().flat_map(|(_, label)| words(label));
        let name = words.collect::<Vec<_>>().join("_");
        *self.counts.entry(name.clone()).or_default() += 1;
        let is_shared = self.wanted_by.get(&name).is_some_and(|count| *count > 1);
        if !is_shared && self.path.iter().all(|(_, label)| label.is_ascii()) {
            return format!("${{{name}}}");
        }
        let steps: Vec<_> = self.path.iter().map(|(step, _)| step).collect();
        let hash = hash_key(json!(steps).to_string().as_bytes());
        let hash = u64::from_be_bytes(std::array::from_fn(|index| hash[index])) >> 16;
        format!("${{{name}_{hash:012X}}}")
    }
}

/// `apiKey` and `api-key` give `API` and `KEY`.
fn words(label: &str) -> Vec<String> {
    let (mut spaced, mut after_lower) = (String::new(), false);
    for c in label.chars().take(MAX_WORD_CHARS) {
        if after_lower && c.is_ascii_uppercase() {
            spaced.push(' ');
        }
        after_lower = c.is_ascii_lowercase();
        spaced.push(c.to_ascii_uppercase());
    }
    let words = spaced.split(|c: char| !c.is_ascii_alphanumeric());
    (words.filter(|it| !it.is_empty()).map(str::to_owned)).collect()
}
