//! What a model is offered of a toolset: all of it, or a few tools and a way to find the others.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use bytes::Bytes;
use sandgate_chat::json;
use sandgate_retrieval::IndexOwner;
use sandgate_sandbox::Scope;
use schemars::JsonSchema;
use serde::Deserialize;

use super::{Listed, OfferedTool, PinState, ToolSource, Tools, Toolset, described, names};

/// Above this many tools, providers start to refuse a request.
pub(crate) const MAX_OFFERED: usize = 128;
/// How many tools are offered because they fit the first user message.
const FITTING: usize = 5;
/// Search offers as many as this itself, so it would make no request smaller.
const TOO_FEW_TO_HIDE: usize = FITTING + 2;

/// Whether a model gets a gateway's tools by searching for them.
#[derive(Clone, Copy, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum ToolSearch {
    #[default]
    Auto,
    On,
    Off,
}

#[derive(Default)]
pub(crate) struct SearchSettings {
    pub mode: ToolSearch,
    /// The plugin that searches and calls. None if search is off.
    pub finder: Option<ToolSource>,
    /// By name, the tools that are never hidden.
    pub always_visible: HashSet<String>,
    /// The stages that offer tools. They count on the model seeing those.
    pub stages: Vec<Arc<str>>,
    /// None outside a server.
    pub owner: Option<IndexOwner>,
    pub is_prepared: AtomicBool,
}

/// Who is offered the tools.
#[derive(Clone, Copy)]
pub(crate) enum Audience {
    /// The gateway's model, beside this many of the caller's own tools.
    Model(usize),
    /// A client that has no limit on tools, or a search of its own.
    McpClient,
}

impl Tools {
    pub(crate) fn with_search(mut self, search: SearchSettings) -> Self {
        self.search = search;
        self
    }

    pub(crate) fn can_hide(&self) -> bool {
        self.search.finder.is_some()
    }

    /// The plugin that searches, if it is known without a listing that it will be used.
    pub(crate) fn certain_finder(&self) -> Option<&ToolSource> {
        let is_certain = self.search.mode == ToolSearch::On || self.sources.len() > MAX_OFFERED;
        self.search.finder.as_ref().filter(|_| is_certain)
    }

    /// Whether any listing, or any number of a caller's tools, could turn search on.
    pub(crate) fn may_search(&self, merges_tools: bool) -> bool {
        let lists_any_number =
            |it: &ToolSource| it.remote.is_some() || !it.binding().plugin().is_built_in();
        let others = if merges_tools { MAX_OFFERED } else { 0 };
        self.can_hide()
            && (self.hides(self.sources.len(), self.client_tools.len() + others)
                || self.changing_sources().any(lists_any_number))
    }

    fn hides(&self, tools: usize, others: usize) -> bool {
        match self.search.mode {
            ToolSearch::Auto => tools > TOO_FEW_TO_HIDE && tools + others > MAX_OFFERED,
            mode => mode == ToolSearch::On && tools > 0,
        }
    }

    /// Whether it is worth listing and indexing before a request comes, which it says only once.
    /// A server is never asked for its tools without a request.
    pub(crate) fn claim_preparation(&self) -> bool {
        self.certain_finder().is_some()
            && (self.changing_sources()).all(|it| it.remote.is_none() && !it.lists_by_caller())
            && !self.search.is_prepared.swap(true, Relaxed)
    }

    /// Makes a toolset ready to be offered. Give it only the tools that the caller may use, as
    /// descriptions are made from them. Each form is made once.
    pub(crate) async fn present(
        &self,
        toolset: Arc<Toolset>,
        audience: Audience,
        scope: &Scope,
    ) -> Arc<Toolset> {
        let count = toolset.server_tools.len();
        let hides = match audience {
            Audience::Model(own) => self.hides(count, toolset.client_names.len() + own),
            Audience::McpClient => self.search.mode == ToolSearch::On && count > 0,
        };
        let finder = self.search.finder.as_ref().filter(|_| hides);
        let made = match finder {
            Some(_) => toolset.views.searched.get(),
            None if toolset.views.is_ready => return toolset,
            None => toolset.views.whole.get(),
        };
        match made {
            Some(view) => view.clone(),
            None => Box::pin(self.make_view(&toolset, finder, scope)).await,
        }
    }

    async fn make_view(
        &self,
        toolset: &Toolset,
        finder: Option<&ToolSource>,
        scope: &Scope,
    ) -> Arc<Toolset> {
        if let Some(finder) = finder {
            let listed = finder.state(scope).await.listed;
            // With no way to find a hidden tool, none is hidden.
            if !listed.tools.is_empty() {
                let make = || self.searched(toolset, finder, &listed, scope);
                return toolset.views.searched.get_or_init(make).await.clone();
            }
        }
        let make = || self.whole(toolset, scope);
        toolset.views.whole.get_or_init(make).await.clone()
    }

    async fn whole(&self, toolset: &Toolset, scope: &Scope) -> Arc<Toolset> {
        let mut tools = toolset.server_tools.clone();
        if !tools.iter().all(OfferedTool::has_checked_schema) {
            let usable = sandgate_cpu_share::blocking(move || {
                tools.retain(OfferedTool::can_be_offered);
                tools
            });
            tools = usable.await.unwrap_or_default();
        }
        let undescribed = described::callers_in(&tools);
        let tools = described::again(toolset, tools, scope).await;
        let mut view = toolset.with_tools(tools, None);
        view.views.undescribed = undescribed;
        view.views.owner = self.search.owner.clone();
        Arc::new(view)
    }

    async fn searched(
        &self,
        toolset: &Toolset,
        finder: &ToolSource,
        listed: &Listed,
        scope: &Scope,
    ) -> Arc<Toolset> {
        let mut tools = self.finding_tools(toolset, finder, listed);
        tools.extend_from_slice(&toolset.server_tools);
        let undescribed = described::callers_in(&tools);
        let tools = described::again(toolset, tools, scope).await;
        let is_shown = |tool: &OfferedTool| {
            let is_wanted = tool.is_general()
                || self.search.always_visible.contains(&*tool.name)
                || self.search.stages.contains(tool.source.label());
            is_wanted && tool.can_be_offered()
        };
        let shown: Vec<usize> = (0..tools.len())
            .filter(|at| is_shown(&tools[*at]))
            .collect();
        let mut view = toolset.with_tools(tools, Some(shown));
        view.views.undescribed = undescribed;
        view.views.owner = self.search.owner.clone();
        let plugin = finder.binding().plugin().id();
        let is_finder = |it: &&OfferedTool| it.source.binding().plugin().id() == plugin;
        let finders = view.shown_tools().filter(is_finder);
        let finders: Vec<String> = finders.map(|tool| tool.name.to_string()).collect();
        view.views.finders = finders;
        view.index().await.texts.prepare();
        Arc::new(view)
    }

    /// The finder's tools, under names that no other tool has or has had.
    fn finding_tools(
        &self,
        toolset: &Toolset,
        finder: &ToolSource,
        listed: &Listed,
    ) -> Vec<OfferedTool> {
        let plugin = finder.binding().plugin().id();
        let is_finder = |it: &OfferedTool| it.source.binding().plugin().id() == plugin;
        if toolset.server_tools.iter().any(is_finder) {
            return Vec::new();
        }
        let table = self.names.table();
        let is_free = |name: &String| {
            toolset.find(name).is_none() && !toolset.is_client_tool(name) && !table.has(name)
        };
        let mut tools = Vec::new();
        for tool in &listed.tools {
            let name = names::alternatives(finder.label(), &tool.definition.name).find(is_free);
            let name = name.unwrap_or_default();
            tools.push(OfferedTool {
                label: (self.labelling).of_tool(finder, tool, &name, PinState::None),
                name: name.into(),
                tool: tool.clone(),
                source: finder.clone(),
            });
        }
        tools
    }
}

impl OfferedTool {
    /// It compiles the schema, unless that has been done.
    fn can_be_offered(&self) -> bool {
        self.has_checked_schema() || self.tool.is_usable()
    }
}

impl Toolset {
    pub(crate) fn hides_tools(&self) -> bool {
        self.shown.is_some()
    }

    fn is_hidden(&self, place: usize) -> bool {
        (self.shown.as_ref()).is_some_and(|shown| shown.binary_search(&place).is_err())
    }

    /// The hidden tools whose words best fit a text. Nothing that differs between nodes or changes
    /// with time has a say, so every turn of a conversation gets the same ones.
    pub(crate) fn fitting(&self, text: &str) -> Vec<String> {
        let Some(index) = self.views.index.get() else {
            return Vec::new();
        };
        let places = index.texts.quick_search(text);
        let places = places.filter_map(|at| index.places.get(at).copied());
        let hidden = places.filter(|place| self.is_hidden(*place));
        let best = hidden
            .take(FITTING)
            .filter_map(|at| self.server_tools.get(at));
        best.map(|tool| tool.name.to_string()).collect()
    }

    /// `json`, and then those of `names` that it hides. They come last, so that all conversations
    /// share the start of the array.
    pub(crate) fn json_with<'a>(&self, names: impl Iterator<Item = &'a String>) -> Option<Bytes> {
        let places = names.filter_map(|name| self.places.get(name.as_str()).copied());
        let places = BTreeSet::from_iter(places.filter(|place| self.is_hidden(*place)));
        if places.is_empty() {
            return self.json.clone();
        }
        let shown = (self.json.as_ref()).and_then(|all| all.get(1..all.len().saturating_sub(1)));
        let more = places.iter().filter_map(|at| self.server_tools.get(*at));
        let more = more.filter(|tool| tool.can_be_offered());
        let more = Vec::from_iter(more.map(OfferedTool::to_json));
        let all = shown.into_iter().chain(more.iter().map(|tool| &tool[..]));
        Some(json::join_array(all))
    }

    pub(crate) fn finder_names(&self) -> &[String] {
        &self.views.finders
    }
}
