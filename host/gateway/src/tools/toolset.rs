//! The tools that a model is offered, under the names that it will call them by.

mod parts;

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use bytes::Bytes;
use sandgate_chat::json;
use serde_json::Value;

use super::name_table::{NameTable, all_tools};
use super::views::Views;
use super::{KnownPins, Label, Labelling, Listed, ListedTool, ToolSource, names};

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
#[derive(Clone)]
pub struct OfferedTool {
    pub name: Arc<str>,
    pub tool: Arc<ListedTool>,
    pub source: ToolSource,
    pub label: Label,
}

#[derive(Default)]
pub struct Toolset {
    /// The Chat Completions `tools` array; none when it would be empty. It leaves out hidden tools.
    pub json: Option<Bytes>,
    pub server_tools: Vec<OfferedTool>,
    /// The tools that are not offered until their changes are accepted.
    pub(crate) withheld: Vec<OfferedTool>,
    /// Whether calls are Sandgate's to answer, even if no source could be listed.
    pub has_sources: bool,
    /// Whether a tool brings outside text, or a source that lists nothing now may have had one.
    pub(crate) has_outside_tool: bool,
    pub(crate) has_tool_that_asks: bool,
    /// The tools whose results are no source of links.
    pub(crate) echoing: Arc<HashSet<Arc<str>>>,
    /// Set under search: the places of the tools in `json`. The others are hidden.
    pub(super) shown: Option<Vec<usize>>,
    pub(super) views: Views,
    pub(super) places: HashMap<Arc<str>, usize>,
    pub(super) client_names: HashSet<String>,
    pub(super) client_json: Vec<Bytes>,
    parts: parts::Parts,
}

impl Toolset {
    pub(crate) fn of_one(tool: OfferedTool) -> Self {
        Self {
            places: [(tool.name.clone(), 0)].into(),
            server_tools: vec![tool],
            ..Self::default()
        }
    }

    /// `table` is none for tools that are offered without the rest of their gateway's.
    pub(crate) fn new(
        sources: &[ToolSource],
        listings: &[Arc<Listed>],
        client_tools: &[ClientTool],
        table: Option<&NameTable>,
        labelling: &Labelling,
        pins: &KnownPins,
    ) -> Self {
        let mut client_names = HashSet::new();
        let client_tools: Vec<_> = client_tools
            .iter()
            .filter(|tool| client_names.insert(tool.name.clone()))
            .collect();
        let offer = |source: &ToolSource, tool: &Arc<ListedTool>, name: &str| OfferedTool {
            label: labelling.of_tool(source, tool, name, pins.state(source, tool)),
            name: name.into(),
            tool: tool.clone(),
            source: source.clone(),
        };
        let (mut all, mut withheld) = (all_tools(sources, listings), Vec::new());
        all.retain(|&(source, tool)| {
            let is_withheld = labelling.withholds(pins.state(source, tool));
            if is_withheld {
                let name = table.and_then(|table| table.name_of(source, tool));
                withheld.push(offer(source, tool, name.unwrap_or(&tool.definition.name)));
            }
            !is_withheld
        });

        // Recorded and own names go first, so that a made-up one never takes a tool's real name.
        let mut taken = client_names.clone();
        let mut kept = Vec::with_capacity(all.len());
        for (source, tool) in &all {
            let name = match table.filter(|_| source.identity.is_some()) {
                Some(table) => table.name_of(source, tool),
                None => Some(&*tool.definition.name).filter(|own| names::is_portable(own)),
            };
            kept.push(name.filter(|name| taken.insert((*name).to_owned())));
        }
        let mut server_tools = Vec::with_capacity(all.len());
        for ((source, tool), kept) in all.into_iter().zip(kept) {
            let own = &tool.definition.name;
            let is_free = |name: &String| {
                table.is_none_or(|table| !table.has(name)) && taken.insert(name.clone())
            };
            let is_left_out = || table.is_some_and(|it| it.name_of(source, tool).is_none());
            let name = match (kept, source.identity) {
                (Some(name), _) => Some(name.to_owned()),
                (None, Some(identity)) if is_left_out() => {
                    names::of_source_alone(identity, own).find(is_free)
                }
                (None, _) => names::alternatives(source.label(), own).find(is_free),
            };
            server_tools.push(offer(source, tool, &name.unwrap_or_default()));
        }

        let mut unlisted = (sources.iter().zip(listings)).filter(|(_, it)| it.tools.is_empty());
        let rest = Self {
            has_outside_tool: (server_tools.iter().chain(&withheld)).any(|it| !it.label.trusted.0)
                || unlisted.any(|(source, _)| labelling.may_bring_outside(source)),
            has_sources: !sources.is_empty(),
            client_json: client_tools.iter().map(|tool| tool.json.clone()).collect(),
            withheld,
            client_names,
            ..Self::default()
        };
        rest.holding(server_tools, None)
    }

    /// The same with other server-side tools, of which it offers all, or those that are `shown`.
    /// What a tool that is left out may have brought into a conversation still counts.
    pub(super) fn with_tools(&self, tools: Vec<OfferedTool>, shown: Option<Vec<usize>>) -> Self {
        let rest = Self {
            has_outside_tool: self.has_outside_tool || tools.iter().any(|it| !it.label.trusted.0),
            has_sources: self.has_sources,
            echoing: self.echoing.clone(),
            client_json: self.client_json.clone(),
            withheld: self.withheld.clone(),
            client_names: self.client_names.clone(),
            ..Self::default()
        };
        rest.holding(tools, shown)
    }

    /// Works out once all that a request would otherwise have to go through the tools for.
    fn holding(mut self, tools: Vec<OfferedTool>, shown: Option<Vec<usize>>) -> Self {
        let echoing = tools.iter().filter(|tool| tool.label.echoes);
        Arc::make_mut(&mut self.echoing).extend(echoing.map(|tool| tool.name.clone()));
        self.has_tool_that_asks = tools.iter().any(|tool| tool.label.always_ask);
        let names = tools.iter().map(|tool| tool.name.clone());
        self.places = names.zip(0..).collect();
        self.views = Views::of(&tools);
        (self.server_tools, self.shown) = (tools, shown);
        let definitions = self.shown_tools().map(OfferedTool::to_json);
        let definitions: Vec<_> = definitions.chain(self.client_json.clone()).collect();
        self.json = (!definitions.is_empty()).then(|| json::join_array(definitions));
        self
    }

    /// The server-side tools in `json`.
    pub fn shown_tools(&self) -> impl Iterator<Item = &OfferedTool> {
        let all = self.shown.is_none().then_some(&self.server_tools);
        let some = (self.shown.iter().flatten()).filter_map(|at| self.server_tools.get(*at));
        all.into_iter().flatten().chain(some)
    }

    pub fn find(&self, name: &str) -> Option<&OfferedTool> {
        self.server_tools.get(*self.places.get(name)?)
    }

    pub fn is_client_tool(&self, name: &str) -> bool {
        self.client_names.contains(name)
    }
}

impl OfferedTool {
    /// `source` is one of the gateway's own.
    pub(crate) fn is_from(&self, source: &ToolSource) -> bool {
        self.source.identity == source.identity
    }

    pub(super) fn to_json(&self) -> Bytes {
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
