//! A configuration as the flat strings that other hosts give a component.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::ConfigError;
use crate::limits::KB;

/// Each instance gets a copy, which its memory limit does not count.
const MAX_BYTES: usize = 256 * KB;
/// What a variable costs beyond its text, so that empty ones are not free.
const ENTRY_BYTES: usize = 64;

/// The versions of `wasi:config` that hosts have shipped. They differ only in their names, but a
/// draft matches no other version.
pub(crate) const CONFIG_INTERFACES: [&str; 4] = [
    "wasi:config/runtime@0.2.0-draft",
    "wasi:config/store@0.2.0-draft",
    "wasi:config/store@0.2.0-draft-2024-09-27",
    "wasi:config/store@0.2.0-rc.1",
];
pub(crate) const SPIN_INTERFACE: &str = "fermyon:spin/variables@2.0.0";

pub(crate) type Variables = BTreeMap<String, String>;

pub(crate) fn are_read_by(import: &str) -> bool {
    import == SPIN_INTERFACE || CONFIG_INTERFACES.contains(&import)
}

/// One for each field that is set. A value that is no string is given as JSON.
pub(crate) fn of(masked_config: &Value) -> Result<Variables, ConfigError> {
    let (mut variables, mut bytes) = (Variables::new(), 0);
    for (name, value) in masked_config.as_object().into_iter().flatten() {
        let text = match value {
            Value::Null => continue,
            Value::String(text) => text.clone(),
            other => other.to_string(),
        };
        bytes += ENTRY_BYTES + name.len() + text.len();
        if bytes > MAX_BYTES {
            let why = format!("is over the {} KB that variables can hold", MAX_BYTES / KB);
            return Err(ConfigError::new("config", why));
        }
        variables.insert(name.clone(), text);
    }
    Ok(variables)
}

/// C libraries keep the environment as `NAME=VALUE` strings that end at a NUL.
pub(crate) fn fits_environment(name: &str, value: &str) -> bool {
    !name.is_empty() && !name.contains(['=', '\0']) && !value.contains('\0')
}
