//! Reads a file that has come through the API. Its variables come with it: the server's own
//! environment is never read.

use std::collections::{BTreeMap, BTreeSet};

use sandgate_control::config::environment::{expand, variables};
use sandgate_control::config::{Config, MAX_FILE_BYTES, MAX_FILE_VALUES, parse_either, typed};
use sandgate_egress::MASK;
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;

use super::place::{Place, Section};
use crate::table::{AdminError, Result};

const MAX_VARIABLE_USES: usize = 100_000;
/// Of the keys that lead to one value, together.
const MAX_PATH_BYTES: usize = 2048;

#[derive(Deserialize, JsonSchema)]
#[schemars(rename = "ConfigurationProposal")]
pub struct Proposal {
    /// The text of the file, as JSON or TOML.
    file: String,
    /// The value of each `${NAME}`. A secret whose variable is left out stays as it is stored.
    #[serde(default)]
    variables: BTreeMap<String, String>,
    /// Also deletes what the file does not list.
    #[serde(default)]
    prune: bool,
}

pub struct File {
    pub entries: BTreeMap<Place, Entry>,
    pub prune: bool,
}

pub struct Entry {
    /// With its variables filled in. One that has no value is a mask, which keeps a stored secret.
    pub value: Value,
    /// With a mask for every variable.
    pub outline: Value,
    pub uses: Vec<VariableUse>,
}

pub struct VariableUse {
    /// To its string in the entry.
    pub pointer: String,
    pub name: String,
    pub is_set: bool,
}

impl File {
    pub fn parse(proposal: Proposal) -> Result<Self> {
        if proposal.file.len() > MAX_FILE_BYTES {
            return Err(too_large(format!("{} MB", MAX_FILE_BYTES >> 20)));
        }
        let written = parse_either(&proposal.file)
            .map_err(|error| AdminError::bad_request(format!("{error:#}")))?;
        check_size(&written, 0, &mut 0)?;
        check_sections(&written)?;
        let given = |name: &str| proposal.variables.get(name).filter(|it| !it.is_empty());
        let (mut filled, mut uses, mut bytes) = (written.clone(), 0, 0);
        expand(&mut filled, "", &mut |name: &str, _: &str| {
            let value = given(name).map_or(MASK, String::as_str);
            (uses, bytes) = (uses + 1, bytes + value.len());
            if uses > MAX_VARIABLE_USES || bytes > MAX_FILE_BYTES {
                let mb = MAX_FILE_BYTES >> 20;
                return Err(format!(
                    "variables can be used {MAX_VARIABLE_USES} times, and fill in {mb} MB"
                ));
            }
            Ok(value.to_owned())
        })?;

        let mut entries = BTreeMap::new();
        for section in Section::ALL {
            let key = section.key();
            let both = listed(section, &filled[key])?.into_iter();
            for ((place, value), written) in both.zip(values(&written[key])) {
                let uses = variables(written).into_iter();
                let uses = uses.map(|(pointer, name)| VariableUse {
                    is_set: given(&name).is_some(),
                    pointer,
                    name,
                });
                let entry = Entry {
                    value: value.clone(),
                    outline: outline(written),
                    uses: uses.collect(),
                };
                if entries.insert(place.clone(), entry).is_some() {
                    return Err(AdminError::invalid(place.to_string(), "is listed twice"));
                }
            }
        }
        let prune = proposal.prune;
        Ok(Self { entries, prune })
    }

    pub fn section(&self, section: Section) -> Vec<(&Place, &Entry)> {
        let entries = self.entries.iter();
        entries.filter(|(place, _)| place.kind == section).collect()
    }
}

impl Entry {
    /// Says which entry an error is about. A variable without a value may well be its cause.
    pub fn blame(&self, place: &Place, error: AdminError) -> AdminError {
        let unset = self.uses.iter().filter(|it| !it.is_set);
        let unset = Vec::from_iter(BTreeSet::from_iter(unset.map(|it| it.name.as_str())));
        let note = match unset.is_empty() {
            true => String::new(),
            false => format!(" (no value is given for {:.500})", unset.join(", ")),
        };
        let message = format!("{place}: {}{note}", error.message());
        error.reworded(message)
    }
}

/// What is written, with a mask for every variable.
pub fn outline(written: &Value) -> Value {
    let mut outline = written.clone();
    // Whatever is given here has been expanded once already.
    let _ = expand(
        &mut outline,
        "",
        &mut |_: &str, _: &str| Ok(MASK.to_owned()),
    );
    outline
}

fn too_large(limit: String) -> AdminError {
    AdminError::bad_request(format!("a file can have at most {limit}"))
}

fn check_size(value: &Value, path_bytes: usize, count: &mut usize) -> Result<()> {
    *count += 1;
    if *count > MAX_FILE_VALUES {
        return Err(too_large(format!("{MAX_FILE_VALUES} values")));
    }
    if path_bytes > MAX_PATH_BYTES {
        let limit = format!("{MAX_PATH_BYTES} bytes of keys on the way to a value");
        return Err(too_large(limit));
    }
    for item in value.as_array().into_iter().flatten() {
        check_size(item, path_bytes + 1, count)?;
    }
    for (name, field) in value.as_object().into_iter().flatten() {
        check_size(field, path_bytes + name.len(), count)?;
    }
    Ok(())
}

fn check_sections(file: &Value) -> Result<()> {
    let Some(sections) = file.as_object().filter(|it| !it.is_empty()) else {
        let message = "the file is empty, as after a failed write; if that is meant, list no `gateways`, as in `gateways = []`";
        return Err(AdminError::bad_request(message));
    };
    typed::check_names::<Config>(sections.keys().map(String::as_str))?;
    let is_the_servers = |key: &&String| Section::ALL.iter().all(|it| it.key() != *key);
    match sections.keys().find(is_the_servers) {
        Some(key) => Err(AdminError::invalid(
            key,
            "only the server's own configuration file can set this",
        )),
        None => Ok(()),
    }
}

fn values(section: &Value) -> impl Iterator<Item = &Value> {
    let fields = section.as_object().into_iter().flat_map(|it| it.values());
    fields.chain(section.as_array().into_iter().flatten())
}

/// A section's entries, in the file's order.
fn listed(section: Section, given: &Value) -> Result<Vec<(Place, &Value)>> {
    let (key, mut entries) = (section.key(), Vec::new());
    match (given, section.name_field()) {
        (Value::Null, _) => {}
        (Value::Object(table), None) => {
            for (id, entry) in table {
                let place = Place::new(section, id);
                if !entry.is_object() {
                    return Err(AdminError::invalid(place.to_string(), "must be a table"));
                }
                entries.push((place, entry));
            }
        }
        (Value::Array(list), Some(field)) => {
            for (index, entry) in list.iter().enumerate() {
                let alias = &entry["collectionName"];
                let Some(name) = entry[field].as_str().or(alias.as_str()) else {
                    let why = format!("must be a table with a `{field}`");
                    return Err(AdminError::invalid(format!("{key}[{index}]"), why));
                };
                entries.push((Place::new(section, name), entry));
            }
        }
        (_, None) => return Err(AdminError::invalid(key, "must be a table, by id")),
        (_, Some(_)) => return Err(AdminError::invalid(key, "must be a list")),
    }
    Ok(entries)
}
