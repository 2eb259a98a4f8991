//! A tool made of request templates. One binding serves one definition.

mod pairs;
mod pick;
mod reply;
mod request;
mod style;
mod template;

use std::collections::BTreeMap;

use sandgate_sdk::serde_json::Map;
use sandgate_sdk::{Call, Definition, Error, Listing, Part, Result, ToolSet, Value};
use sandgate_sdk::{config, json, plugin};
use serde::Deserialize;

use crate::pick::Pick;
use crate::request::{Secrets, Template};
use crate::template::{Labels, Scope};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct HttpTool {
    #[serde(default)]
    description: String,
    input_schema: Option<Value>,
    send_defaults: Option<bool>,
    #[serde(default)]
    steps: Vec<Step>,
    /// Its `name` is the tool's.
    #[serde(flatten)]
    last: Step,
    result: Option<Value>,
    #[serde(default)]
    labels: BTreeMap<String, Labels>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Step {
    name: String,
    request: Template,
    #[serde(default)]
    secrets: Secrets,
    pick: Option<Pick>,
    when_missing: Option<String>,
}

struct HttpApi;

impl ToolSet for HttpApi {
    fn list() -> Result<Listing> {
        let tool: HttpTool = config()?;
        let schema = tool.input_schema.unwrap_or(json!({"type": "object"}));
        let mut definition = Definition::new(&tool.last.name, tool.description, &schema)?;
        let mut requests = tool.steps.iter().chain([&tool.last]);
        if requests.all(|step| step.request.only_reads()) {
            definition = definition.with_annotations(&json!({"readOnlyHint": true}))?;
        }
        Ok(Listing::new(vec![definition]))
    }

    fn call(call: Call) -> Result<Vec<Part>> {
        let tool: HttpTool = config()?;
        let defaults = tool.input_schema.as_ref().filter(|_| tool.sends_defaults());
        let mut scope = Scope {
            values: with_defaults(call.parse_arguments()?, defaults),
            labels: tool.labels,
        };
        for step in tool.steps {
            let value = step.value(&scope)?;
            scope.values.insert(step.name, value);
        }
        let last = tool.last;
        if last.pick.is_none() && tool.result.is_none() {
            let reply = last.request.send(&scope, &last.secrets)?;
            return Ok(vec![reply::as_it_is(reply)?]);
        }
        let mut value = last.value(&scope)?;
        if let Some(result) = &tool.result {
            scope.values.insert("reply".to_owned(), value);
            value = scope.value(result).ok_or_else(|| last.missing(&scope))?;
        }
        Ok(vec![reply::cut(match value {
            Value::String(text) => text,
            other => other.to_string(),
        })])
    }
}

impl HttpTool {
    /// In an API's description, a default says what the server assumes, and is not to be sent.
    /// A stored import may lack `sendDefaults`, and is then known by its form.
    fn sends_defaults(&self) -> bool {
        self.send_defaults.unwrap_or_else(|| !self.looks_imported())
    }

    fn looks_imported(&self) -> bool {
        let schema = self.input_schema.as_ref();
        let required = schema.and_then(|schema| schema["required"].as_array());
        let required: &[Value] = required.map_or(&[], Vec::as_slice);
        self.steps.is_empty()
            && self.labels.is_empty()
            && self.result.is_none()
            && self.last.pick.is_none()
            && self.last.request.looks_imported(required)
    }
}

impl Step {
    /// Sends the request, and gives what is picked from its reply.
    fn value(&self, scope: &Scope) -> Result<Value> {
        let reply = reply::as_value(self.request.send(scope, &self.secrets)?)?;
        match &self.pick {
            Some(pick) => pick.apply(&reply).ok_or_else(|| self.missing(scope)),
            None => Ok(reply),
        }
    }

    fn missing(&self, scope: &Scope) -> Error {
        let chosen = self.when_missing.as_ref();
        let chosen = chosen.and_then(|message| scope.text(message, str::to_owned));
        let usual = "the request succeeded, but its reply lacks what this tool reads from it";
        Error::new(chosen.as_deref().unwrap_or(usual))
    }
}

fn with_defaults(mut arguments: Map<String, Value>, schema: Option<&Value>) -> Map<String, Value> {
    let properties = schema.and_then(|schema| schema["properties"].as_object());
    for (name, property) in properties.into_iter().flatten() {
        if let Some(default) = property.get("default").filter(|it| !it.is_null()) {
            arguments.entry(name).or_insert_with(|| default.clone());
        }
    }
    arguments
}

plugin!(tool_set: HttpApi);
