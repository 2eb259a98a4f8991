//! The files that a plugin needs and does not bring, such as a dictionary.

use serde::{Deserialize, Serialize};
use serde_json::Value;

const MAX_NAME_BYTES: usize = 128;
/// For each of `needs` and `system`.
const MAX_ENTRIES: usize = 16;
pub const FILE_NAME_RULE: &str =
    "1 to 128 of A-Z, a-z, 0-9, `_`, `-` and `.`, with no dot at the start";

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct FilesManifest {
    /// What they are and where to get them, for whoever must supply them.
    pub description: String,
    /// Their names, in each of which one `{setting}` may stand for that setting's value.
    pub needs: Vec<String>,
    /// Folders of the system's shared data in which to look for them, such as `hunspell`.
    pub system: Vec<String>,
}

/// What is before a name's `{setting}`, the setting, and what is after it.
fn split(need: &str) -> Option<(&str, &str, &str)> {
    let (before, rest) = need.split_once('{')?;
    let (setting, after) = rest.split_once('}')?;
    Some((before, setting, after))
}

/// Such a name cannot lead out of its folder.
pub fn is_file_name(name: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"_-.".contains(&byte);
    (1..=MAX_NAME_BYTES).contains(&name.len())
        && !name.starts_with('.')
        && name.bytes().all(is_allowed)
}

impl FilesManifest {
    /// Whether some configuration could need a file of this name.
    pub fn takes(&self, name: &str) -> bool {
        self.needs.iter().any(|need| match split(need) {
            Some((before, _, after)) => {
                (name.strip_prefix(before)).is_some_and(|rest| rest.ends_with(after))
            }
            None => need == name,
        })
    }

    /// The names under a configuration. One whose setting has no text is not needed.
    pub(crate) fn needed(&self, config: &Value) -> Vec<String> {
        let name = |need: &String| match split(need) {
            Some((before, setting, after)) => {
                let value = config.get(setting)?.as_str()?;
                Some(format!("{before}{value:.MAX_NAME_BYTES$}{after}"))
            }
            None => Some(need.clone()),
        };
        self.needs.iter().filter_map(name).collect()
    }

    pub(super) fn validate(&self, has_setting: impl Fn(&str) -> bool) -> Result<(), String> {
        if self.needs.is_empty() || self.needs.len().max(self.system.len()) > MAX_ENTRIES {
            return Err(format!(
                "`files` must have 1 to {MAX_ENTRIES} `needs`, and at most as many `system` folders"
            ));
        }
        for need in &self.needs {
            let example = match split(need) {
                Some((_, setting, _)) if !has_setting(setting) => {
                    return Err(format!(
                        "`files.needs` names `{setting}`, which is not in `config.properties`"
                    ));
                }
                Some((before, _, after)) => format!("{before}x{after}"),
                None => need.clone(),
            };
            if !is_file_name(&example) {
                return Err(format!("a name in `files.needs` must be {FILE_NAME_RULE}"));
            }
        }
        match self.system.iter().all(|folder| is_file_name(folder)) {
            true => Ok(()),
            false => Err(format!("a name in `files.system` must be {FILE_NAME_RULE}")),
        }
    }
}
