//! The tools that a model is offered, under the names that it will call them by.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use bytes::Bytes;
use sandgate_chat::json;
use serde_json::Value;

use super::{Listed, ListedTool, ToolSource, names};

/// A tool that the model is offered and the client runs.
#[derive(Clone)]
pub struct ClientTool {
    pub name: String,
    json: Bytes,
}

impl ClientTool {
    pub(crate) fn new(tool: &Value) -> Result<Self, &'static str> {
        let name = tool["function"]["name"]
            .as_str()
            .or(tool["custom"]["name"].as_str());
        let name = name.ok_or(
            r#"must be an OpenAI tool, such as {"type": "function", "function": {"name": "…"}}"#,
        )?;
        Ok(Self {
            name: name.to_owned(),
            json: json::encode(tool),
        })
    }
}

/// A server-side tool.
pub struct Offered {
    pub name: Arc<str>,
    pub tool: Arc<ListedTool>,
    pub source: ToolSource,
}

#[derive(Default)]
pub struct Toolset {
    /// The Chat Completions `tools` array; none when it would be empty.
    pub json: Option<Bytes>,
    pub server_tools: Vec<Offered>,
    /// Whether calls are Sandgate's to answer, even if no source could be listed.
    pub has_sources: bool,
    places: HashMap<Arc<str>, usize>,
    client_names: HashSet<String>,
}

impl Toolset {
    pub(crate) fn new(
        sources: &[ToolSource],
        listings: &[Arc<Listed>],
        client_tools: &[ClientTool],
    ) -> Self {
        let mut client_names = HashSet::new();
        let client_tools: Vec<_> = client_tools
            .iter()
            .filter(|tool| client_names.insert(tool.name.clone()))
            .collect();
        let all = || {
            sources
                .iter()
                .zip(listings)
                .flat_map(|(source, listed)| listed.tools.iter().map(move |tool| (source, tool)))
        };

        // Own names go first, so that a made-up one never takes a tool's real name.
        let mut taken = client_names.clone();
        let keeps_name: Vec<bool> = all()
            .map(|(_, tool)| {
                names::is_portable(&tool.definition.name)
                    && taken.insert(tool.definition.name.clone())
            })
            .collect();
        let offer = |((source, tool), keeps_name): ((&ToolSource, &Arc<ListedTool>), bool)| {
            let own = &tool.definition.name;
            let name = match keeps_name {
                true => own.clone(),
                false => names::alternatives(source.label(), own)
                    .find(|name| taken.insert(name.clone()))
                    .unwrap_or_default(),
            };
            Offered {
                name: name.into(),
                tool: tool.clone(),
                source: source.clone(),
            }
        };
        let server_tools: Vec<Offered> = all().zip(keeps_name).map(offer).collect();

        let definitions = server_tools
            .iter()
            .map(Offered::to_json)
            .chain(client_tools.iter().map(|tool| tool.json.clone()));
        Self {
            json: (!taken.is_empty()).then(|| json::join_array(definitions)),
            places: server_tools
                .iter()
                .enumerate()
                .map(|(place, tool)| (tool.name.clone(), place))
                .collect(),
            has_sources: !sources.is_empty(),
            server_tools,
            client_names,
        }
    }

    pub fn find(&self, name: &str) -> Option<&Offered> {
        self.server_tools.get(*self.places.get(name)?)
    }

    pub fn is_client_tool(&self, name: &str) -> bool {
        self.client_names.contains(name)
    }
}

impl Offered {
    fn to_json(&self) -> Bytes {
        let mut out = br#"{"type":"function","function":{"name":"#.to_vec();
        json::write_text(&self.name, &mut out);
        out.extend_from_slice(br#","description":"#);
        json::write_text(&self.tool.definition.description, &mut out);
        out.extend_from_slice(br#","parameters":"#);
        out.extend_from_slice(&self.tool.offered_schema);
        out.extend_from_slice(b"}}");
        out.into()
    }
}
