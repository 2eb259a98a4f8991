//! `generate_image`, whose settings come from the catalogue, a gateway and the operator's `models`.

use serde_json::Value;

use crate::config::{Catalogue, Problem, ToolSetting};
use crate::models::IMAGE_GENERATION;

pub const TOOL: &str = "generate_image";

/// Chooses which model the tool asks, and fails if there is none. Other tools pass unchanged.
pub fn with_model(mut setting: ToolSetting, catalogue: &Catalogue) -> Result<ToolSetting, Problem> {
    if setting.plugin == TOOL
        && let Some(config) = setting.config.as_object_mut()
    {
        let named = config.entry("modelName").or_insert(Value::Null);
        // Any other type is for the plugin's schema to refuse.
        if named.is_null() || named.is_string() {
            *named = model(named.as_str(), catalogue)?.into();
        }
    }
    Ok(setting)
}

fn model(named: Option<&str>, catalogue: &Catalogue) -> Result<String, Problem> {
    let found = (catalogue.models.iter())
        .find(|model| model.makes_images() && named.is_none_or(|name| *model.name == *name));
    found.map(|model| model.name.to_string()).ok_or_else(|| {
        let named = named.map_or(String::new(), |name| format!(" `{name:.200}`"));
        let message = format!(
            "no image model{named} is open to this organisation; it needs an entry of `models` \
             with the capability `{IMAGE_GENERATION}`"
        );
        Problem::new("", message)
    })
}

/// Checked before the tool's settings, since none of them can make up for a missing image model.
pub(in crate::config) fn require_model(id: &str, catalogue: &Catalogue) -> Result<(), Problem> {
    match id {
        TOOL => model(None, catalogue).map(drop),
        _ => Ok(()),
    }
}
