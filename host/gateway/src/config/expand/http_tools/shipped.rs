//! Definitions that are in every catalogue. Their only settings are their base URLs.

use serde_json::{Value, json};

use super::{HttpTool, setting};
use crate::config::expand::callbacks::check_url;
use crate::config::{Problem, ToolSetting, nearest};

pub struct Shipped {
    pub id: &'static str,
    pub description: &'static str,
    definition: &'static str,
    /// Each setting, with the base URL that it replaces.
    base_urls: &'static [(&'static str, &'static str)],
}

pub static SHIPPED: [Shipped; 1] = [Shipped {
    id: "get_weather",
    description: "Tells the weather at a place, with data by Open-Meteo.com (CC BY 4.0)",
    definition: include_str!("get_weather.json"),
    base_urls: &[
        ("geocodingBaseUrl", "https://geocoding-api.open-meteo.com"),
        ("forecastBaseUrl", "https://api.open-meteo.com"),
    ],
}];

impl Shipped {
    pub fn find(id: &str) -> Option<&'static Self> {
        SHIPPED.iter().find(|shipped| shipped.id == id)
    }

    pub fn config_schema(&self) -> Value {
        let mut properties = json!({});
        for (name, default) in self.base_urls {
            properties[name] = json!({"type": "string", "default": default});
        }
        json!({"type": "object", "additionalProperties": false, "properties": properties})
    }

    /// Turns its settings into its definition.
    pub(in crate::config) fn expand(&self, chosen: &ToolSetting) -> Result<ToolSetting, Problem> {
        let mut tool: HttpTool =
            serde_json::from_str(self.definition).map_err(|error| Problem::new("", error))?;
        for (name, value) in chosen.config.as_object().into_iter().flatten() {
            let Some((_, default)) = self.base_urls.iter().find(|(known, _)| known == name) else {
                let near = nearest(name, self.base_urls.iter().map(|(known, _)| *known));
                let near = near.unwrap_or_default();
                let why = format!("is not a setting of this tool; the nearest is `{near}`");
                return Err(Problem::new(name, why));
            };
            let base = value
                .as_str()
                .filter(|base| !base.contains(['?', '#', '{']));
            let base = base.ok_or_else(|| Problem::new(name, "must be a URL with no query"))?;
            check_url(base, name)?;
            let steps = tool.steps.iter_mut().map(|step| &mut step.request);
            for request in steps.chain([&mut tool.request]) {
                if let Some(path) = request.url.strip_prefix(default) {
                    request.url = format!("{}{path}", base.trim().trim_end_matches('/'));
                }
            }
        }
        Ok(setting(json!(tool), chosen.source))
    }
}
