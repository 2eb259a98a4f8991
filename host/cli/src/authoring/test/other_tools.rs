//! What stands in for a gateway's other tools during one case.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::future::ready;

use anyhow::ensure;
use futures_util::future::BoxFuture;
use parking_lot::Mutex;
use sandgate_chat::{Part, ToolResult};
use sandgate_sandbox::{HostFuture, NestedCall, NestedEnd, Nesting};
use sandgate_sandbox::{SourceInfo, ToolHost, ToolInfo};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Value, json};

use super::canned::given;
use super::cases::{Case, Object};
use super::expect;

const SOURCE: &str = "test";

/// One call that the plugin must make of another tool, and its result.
#[derive(Clone, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct CannedCall {
    tool: String,
    #[serde(default)]
    arguments: Object,
    json: Option<Value>,
    text: Option<String>,
    error: Option<String>,
    #[serde(default)]
    description: String,
    input_schema: Option<Value>,
}

impl CannedCall {
    pub fn check(&self) -> anyhow::Result<()> {
        let (has_json, has_text) = (self.json.is_some(), self.text.is_some());
        let count = u8::from(has_json) + u8::from(has_text) + u8::from(self.error.is_some());
        ensure!(count == 1, "a call has one of `json`, `text` and `error`");
        Ok(())
    }

    fn fits(&self, name: &str, arguments: &Object) -> bool {
        self.tool == name && expect::of_fields("", &self.arguments, arguments).is_empty()
    }

    fn into_result(self) -> ToolResult {
        let text = self.json.map(|json| json.to_string()).or(self.text);
        let parts = Vec::from_iter(text.map(Part::Text));
        self.error.map_or(Ok(parts), Err)
    }
}

pub struct OtherTools {
    listed: Vec<ToolInfo>,
    /// Each with its place in the case.
    unmade: Mutex<Vec<(usize, CannedCall)>>,
    unexpected: Mutex<Vec<String>>,
}

impl OtherTools {
    pub fn new(case: &Case) -> Self {
        let called = (case.calls.iter())
            .map(|it| (&it.tool, it.description.as_str(), it.input_schema.clone()));
        let named = case.tools.iter().map(|name| (name, "", None));
        let (mut listed, mut names) = (Vec::new(), BTreeSet::new());
        for (name, description, schema) in called.chain(named) {
            if names.insert(name) {
                let schema = schema.unwrap_or_else(|| json!({"type": "object"}));
                listed.push(ToolInfo {
                    name: name.clone(),
                    description: description.to_owned(),
                    input_schema: schema.to_string(),
                    source: SOURCE.to_owned(),
                });
            }
        }
        Self {
            listed,
            unmade: Mutex::new(case.calls.iter().cloned().enumerate().collect()),
            unexpected: Mutex::default(),
        }
    }

    pub fn problems(&self) -> Vec<String> {
        let mut problems = self.unexpected.lock().clone();
        for (at, call) in self.unmade.lock().iter() {
            problems.push(format!("calls[{at}]: {} was not called", call.tool));
        }
        problems
    }

    fn shown(&self, nesting: &Nesting) -> Vec<ToolInfo> {
        let allowed = self.listed.iter().filter(|it| nesting.allows(&it.name));
        allowed.cloned().collect()
    }

    fn result_of(&self, call: &NestedCall) -> ToolResult {
        let arguments = serde_json::from_str::<Object>(&call.arguments);
        let mut unmade = self.unmade.lock();
        let place = arguments.ok().and_then(|arguments| {
            let mut calls = unmade.iter();
            calls.position(|(_, it)| it.fits(&call.name, &arguments))
        });
        if let Some(place) = place {
            return unmade.remove(place).1.into_result();
        }
        let arguments = serde_json::from_str(&call.arguments);
        let arguments = arguments.unwrap_or_else(|_| Value::from(call.arguments.as_str()));
        let (name, arguments) = (call.name.escape_debug(), expect::shown(&arguments));
        let problem = format!("no result in `calls` is left for {name} {arguments}");
        self.unexpected.lock().push(problem);
        Err("the case has no result for this call".to_owned())
    }
}

fn words(text: &str) -> BTreeSet<String> {
    let words = text.split(|it: char| !it.is_alphanumeric());
    let words = words.filter(|word| !word.is_empty());
    words.map(str::to_lowercase).collect()
}

impl ToolHost for OtherTools {
    fn sources(&self, nesting: Nesting) -> HostFuture<'_, Vec<SourceInfo>> {
        given(vec![SourceInfo {
            name: SOURCE.to_owned(),
            description: String::new(),
            tools: self.shown(&nesting).len() as u32,
        }])
    }

    fn list(&self, nesting: Nesting, offset: usize, limit: usize) -> HostFuture<'_, Vec<ToolInfo>> {
        let shown = self.shown(&nesting).into_iter();
        given(shown.skip(offset).take(limit).collect())
    }

    fn describe(&self, name: String) -> HostFuture<'_, Option<ToolInfo>> {
        given(self.listed.iter().find(|it| it.name == name).cloned())
    }

    fn search(
        &self,
        nesting: Nesting,
        query: String,
        limit: usize,
    ) -> HostFuture<'_, Vec<ToolInfo>> {
        let sought = words(&query);
        let shared = |tool: &ToolInfo| {
            let own = words(&format!("{} {}", tool.name, tool.description));
            own.intersection(&sought).count()
        };
        let mut found = self.shown(&nesting);
        found.retain(|tool| shared(tool) > 0);
        found.sort_by_cached_key(|tool| Reverse(shared(tool)));
        found.truncate(limit);
        given(found)
    }

    fn call(&self, call: NestedCall) -> BoxFuture<'_, NestedEnd> {
        Box::pin(ready(NestedEnd::Done(self.result_of(&call))))
    }
}
