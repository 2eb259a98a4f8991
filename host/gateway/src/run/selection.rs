//! Which tools one request is offered.

use std::sync::Arc;
use std::time::Instant;

use sandgate_chat::{ApiError, Conversation, json};
use sandgate_sandbox::ListingReport;
use serde::{Deserialize, Serialize};

use super::Run;
use super::actions::ToolChanges;
use super::pause::cannot_resume;
use crate::config::expand;
use crate::tools::{Audience, KnownPins, ToolSource, Toolset};

/// What a request and its workers chose. Another process can build the same toolset from it.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct ToolSelection {
    /// The request's `builtin_tools`.
    pub builtin_tools: Option<Vec<String>>,
    /// The request names the provider's search among its own tools, and gets only the gateway's.
    pub search_only: bool,
    pub actions: Vec<WorkerAction>,
    /// How many tools of the caller's are offered beside the gateway's.
    #[serde(default)]
    pub caller_tools: usize,
    /// The tools that search would hide, and that this request is offered all the same.
    #[serde(default)]
    pub revealed: Vec<String>,
}

/// A reply to `message.received` that changes more than the messages.
#[derive(Serialize, Deserialize)]
pub(super) struct WorkerAction {
    /// The worker's place among the gateway's, and its description.
    pub worker: (usize, Arc<str>),
    pub json: String,
}

impl ToolSelection {
    /// Whether the request gets the gateway's own tools, no more and no fewer.
    pub fn is_usual(&self) -> bool {
        self.builtin_tools.is_none() && !self.search_only && self.actions.is_empty()
    }
}

impl Run {
    pub(super) async fn toolset(
        &self,
        changes: ToolChanges,
        selection: &ToolSelection,
    ) -> Arc<Toolset> {
        let (tools, chosen) = (&self.gateway.tools, &selection.builtin_tools);
        if changes.is_empty() && chosen.is_none() {
            let toolset = tools.offer(&self.scope).await;
            self.record_failed_sources(tools.doubtful_sources());
            return self.permitted(toolset);
        }
        let ToolChanges {
            sources,
            client_tools,
            cleared,
        } = changes;
        let is_chosen = |source: &ToolSource| match (source.catalogue_id(), chosen) {
            (Some(id), Some(chosen)) => chosen
                .iter()
                .any(|flag| flag == id || expand::builtin_flag(flag) == Some(id)),
            _ => true,
        };
        let own = (!cleared).then_some(is_chosen);
        let added = sources.clone();
        let key = || json::encode(&(chosen, &selection.actions));
        let toolset = tools.offer_selected(&self.scope, key, sources, client_tools, own);
        let toolset = Box::pin(toolset).await;
        let kept = (tools.doubtful_sources()).filter(|source| !cleared && is_chosen(source));
        self.record_failed_sources(added.iter().chain(kept));
        self.permitted(toolset)
    }

    /// Every toolset of a request passes here, so a closed tool cannot be listed, found or called.
    fn permitted(&self, toolset: Arc<Toolset>) -> Arc<Toolset> {
        (self.gateway.tool_access).offered_to(self.tracker.identity(), toolset)
    }

    /// A request goes on without the tools of a source that fails, so it must say that it did.
    fn record_failed_sources<'a>(&self, sources: impl IntoIterator<Item = &'a ToolSource>) {
        for source in sources {
            let Some(error) = source.error_for(&self.scope) else {
                continue;
            };
            self.tracker.add_listing(ListingReport {
                source: source.label(),
                plugin: source.binding().plugin().version(),
                started: Instant::now(),
                requests: None,
                outcome: Some(Err(&*error)),
            });
            if let Some(activity) = self.tracker.activity.get() {
                activity.source_failed(source.label(), &error);
            }
        }
    }

    /// None for a caller with tools of its own, unless the gateway merges them with its own, or its
    /// search is among them.
    pub(super) async fn loop_toolset(
        &self,
        changes: ToolChanges,
        selection: &ToolSelection,
    ) -> Option<Arc<Toolset>> {
        if selection.search_only {
            let source = self.gateway.web_search().filter(|_| !changes.cleared)?;
            let listed = source.state(&self.scope).await.listed;
            let sources = std::slice::from_ref(source);
            let labelling = &self.gateway.tools.labelling;
            return Some(self.permitted(Arc::new(Toolset::new(
                sources,
                &[listed],
                &[],
                None,
                labelling,
                &KnownPins::default(),
            ))));
        }
        if self.has_caller_tools && !self.gateway.merges_tools {
            return None;
        }
        let toolset = self.toolset(changes, selection).await;
        let audience = Audience::Model(selection.caller_tools);
        Some((self.gateway.tools.present(toolset, audience, &self.scope)).await)
    }

    /// Applies the workers' actions again, and sends the workers no event. An added tool gets its
    /// worker's key and trust, so this fails if another worker has taken that place.
    pub(super) fn replay_actions(
        &self,
        selection: &ToolSelection,
    ) -> Result<ToolChanges, ApiError> {
        let mut changes = ToolChanges::default();
        for action in &selection.actions {
            let (place, description) = &action.worker;
            let worker = self.gateway.workers.get(*place);
            let worker = (worker.filter(|worker| worker.description == *description))
                .ok_or_else(|| cannot_resume("the gateway's workers have changed"))?;
            self.rewrite(
                worker,
                &action.json,
                &mut Conversation::default(),
                &mut changes,
            )
            .map_err(|_| cannot_resume("a tool that a worker added cannot be used"))?;
        }
        Ok(changes)
    }
}
