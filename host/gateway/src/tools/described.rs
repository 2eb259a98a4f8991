//! Lets a plugin that calls tools describe its own by the others.
//!
//! Such a plugin is listed a second time, with the `tools` import answering. Only the descriptions
//! of that listing are taken, so names, schemas and labels stay as they were.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use bytes::Bytes;
use futures_util::future::BoxFuture;
use sandgate_chat::{json, tool_name};
use sandgate_sandbox::{
    HostError, HostFuture, NestedCall, NestedEnd, Nesting, Scope, SourceInfo, ToolHost, ToolInfo,
};
use sha2::{Digest, Sha256};

use super::{Listed, OfferedTool, ToolSource, Toolset};

const NOT_WHILE_LISTING: &str = "a plugin cannot search or call tools while it lists its own";

impl Toolset {
    pub(crate) fn has_described_tools(&self) -> bool {
        !self.views.undescribed.is_empty()
    }

    /// For a request that may use only the tools with these names: those of them that call others,
    /// described by no tool that is left out. It is made once for each set of names.
    pub(crate) async fn described_among(&self, names: &[String], scope: &Scope) -> Arc<Self> {
        let (places, key) = self.places_of(names);
        if let Some(kept) = self.variant(&key) {
            return kept;
        }
        let mut tools = Vec::with_capacity(places.len());
        for place in places {
            let tool = &self.server_tools[place];
            let first = (self.views.undescribed.iter()).find(|it| it.name == tool.name);
            tools.push(first.unwrap_or(tool).clone());
        }
        let tools = again(self, tools, scope).await;
        self.keep_variant(&key, self.with_tools(callers_in(&tools), None))
    }

    /// In order, with a key that stands for them.
    fn places_of(&self, names: &[String]) -> (BTreeSet<usize>, [u8; 32]) {
        let places = names.iter().filter_map(|it| self.places.get(it.as_str()));
        let places = BTreeSet::from_iter(places.copied());
        let mut key = Sha256::new();
        for place in &places {
            key.update(place.to_le_bytes());
        }
        (places, key.finalize().into())
    }

    /// A `tools` array, with this toolset's definitions in place of those of the same names.
    pub(crate) fn put_into(&self, offered: &Bytes) -> Bytes {
        let own = |tool: &Bytes| Some(self.find(&tool_name(tool)?)?.to_json());
        let all = json::split_array(offered).unwrap_or_default();
        json::join_array(all.into_iter().map(|tool| own(&tool).unwrap_or(tool)))
    }
}

pub(super) fn callers_in(tools: &[OfferedTool]) -> Vec<OfferedTool> {
    let callers = tools.iter().filter(|it| it.source.binding().calls_tools());
    callers.cloned().collect()
}

/// `tools` with their new descriptions. A plugin that fails keeps its first ones.
pub(super) async fn again(
    toolset: &Toolset,
    mut tools: Vec<OfferedTool>,
    scope: &Scope,
) -> Vec<OfferedTool> {
    let mut callers = Vec::<ToolSource>::new();
    for tool in tools.iter().filter(|it| it.source.binding().calls_tools()) {
        if !callers.iter().any(|source| is_of(tool, source)) {
            callers.push(tool.source.clone());
        }
    }
    if callers.is_empty() {
        return tools;
    }
    // The result serves other requests too, so the plugin gets nothing of this one's.
    let scope = scope.detached();
    let all = toolset.with_tools(tools.clone(), Some(Vec::new()));
    for source in &callers {
        let others = Others { all: &all, source };
        let listed = source.binding().list_tools_with(&scope, &others).await;
        let mut listing = match listed.result.unwrap_or_else(|fault| Err(fault.detail())) {
            Ok(listing) => listing,
            Err(error) => {
                let source = source.label();
                tracing::warn!(
                    ?source,
                    ?error,
                    "tools could not be described by the others"
                );
                continue;
            }
        };
        let new = listing.tools.drain(..).map(|it| (it.name, it.description));
        let mut new = HashMap::<String, String>::from_iter(new);
        let mut own = Vec::from_iter(tools.iter_mut().filter(|tool| is_of(tool, source)));
        for tool in &own {
            let mut definition = tool.tool.definition.clone();
            if let Some(description) = new.remove(&definition.name) {
                definition.description = description;
                listing.tools.push(definition);
            }
        }
        let listed = Listed::new(listing, true);
        let by_name = listed.tools.iter().map(|it| (&it.definition.name, it));
        let by_name = HashMap::<_, _>::from_iter(by_name);
        for tool in &mut own {
            if let Some(described) = by_name.get(&tool.tool.definition.name).copied() {
                tool.tool = described.clone();
            }
        }
    }
    tools
}

fn is_of(tool: &OfferedTool, source: &ToolSource) -> bool {
    Arc::ptr_eq(tool.source.binding(), source.binding())
}

/// Every tool but those of `source`.
struct Others<'t> {
    all: &'t Toolset,
    source: &'t ToolSource,
}

impl Others<'_> {
    fn shows(&self, tool: &OfferedTool, nesting: &Nesting) -> bool {
        !is_of(tool, self.source) && nesting.allows(&tool.name)
    }
}

impl ToolHost for Others<'_> {
    fn sources(&self, nesting: Nesting) -> HostFuture<'_, Vec<SourceInfo>> {
        let sources = self.all.sources(&|tool| self.shows(tool, &nesting));
        Box::pin(std::future::ready(Ok(sources)))
    }

    fn list(&self, nesting: Nesting, offset: usize, limit: usize) -> HostFuture<'_, Vec<ToolInfo>> {
        let tools = (self.all).list(offset, limit, &|tool| self.shows(tool, &nesting));
        Box::pin(std::future::ready(Ok(tools)))
    }

    fn describe(&self, name: String) -> HostFuture<'_, Option<ToolInfo>> {
        let tool = self.all.find(&name).map(OfferedTool::info);
        Box::pin(std::future::ready(Ok(tool)))
    }

    fn search(&self, _: Nesting, _: String, _: usize) -> HostFuture<'_, Vec<ToolInfo>> {
        let refusal = HostError::Failed(NOT_WHILE_LISTING.to_owned());
        Box::pin(std::future::ready(Err(refusal)))
    }

    fn call(&self, _: NestedCall) -> BoxFuture<'_, NestedEnd> {
        let refusal = NestedEnd::Done(Err(NOT_WHILE_LISTING.to_owned()));
        Box::pin(std::future::ready(refusal))
    }
}
