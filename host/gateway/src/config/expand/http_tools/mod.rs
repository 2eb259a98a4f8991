//! HTTP-API tools: definitions that the plugin `http_api` runs.

mod check;
mod shipped;

pub use check::{check_imported, check_in};
pub use sandgate_openapi::HttpTool;
pub use shipped::{SHIPPED, Shipped};

use std::sync::Arc;

use serde::Deserialize;
use serde_json::Value;

use crate::config::{Problem, Source, ToolSetting};

pub const PLUGIN: &str = "http_api";

/// The secrets of a definition that have no value, as an import without credentials leaves them.
pub fn unset_secrets(setting: &ToolSetting) -> Vec<Problem> {
    let tool = (setting.plugin == PLUGIN).then(|| HttpTool::deserialize(&setting.config));
    let Some(Ok(tool)) = tool else {
        return Vec::new();
    };
    let steps = tool.steps.iter().enumerate();
    let steps = steps.map(|(index, step)| (format!("steps[{index}].secrets"), &step.secrets));
    let mut unset = Vec::new();
    for (field, secrets) in steps.chain([("secrets".to_owned(), &tool.secrets)]) {
        for (place, values) in [
            ("headers", &secrets.headers),
            ("query", &secrets.query),
            ("json", &secrets.json),
        ] {
            for (name, _) in values.iter().filter(|(_, value)| value.is_empty()) {
                let why = format!("`{name:.100}` has no value yet");
                unset.push(Problem::new(format!("{field}.{place}"), why));
            }
        }
    }
    unset
}

/// The host that a definition's request goes to.
pub(in crate::config) fn host_of(setting: &ToolSetting) -> Option<Arc<str>> {
    let url = setting.config["request"]["url"].as_str();
    let url = url::Url::parse(url.filter(|_| setting.plugin == PLUGIN)?).ok()?;
    url.host_str().map(Arc::from)
}

/// Puts a definition in a catalogue.
pub fn setting(definition: Value, source: Source) -> ToolSetting {
    ToolSetting {
        plugin: PLUGIN.to_owned(),
        config: definition,
        source,
    }
}
