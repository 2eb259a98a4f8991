//! Flow control: what marks a conversation, what a marked one may do, and what it may show.

mod inert;
mod known_answers;
mod marked;
mod results_read;
mod sessions;

pub(super) use inert::InertAnswer;
pub(super) use known_answers::AnswerKey;
pub(super) use marked::Marked;
pub(super) use results_read::ResultsRead;
pub(super) use sessions::Session;

use std::borrow::Cow;
use std::sync::Arc;

use sandgate_chat::{Conversation, Message, Role};
use sandgate_sandbox::Hook;

use super::Run;
use crate::tools::{FlowMode, OfferedTool, Toolset};

pub(super) fn has_results(messages: &[Message]) -> bool {
    // `Other` covers the older role `function`.
    (messages.iter()).any(|message| matches!(message.role(), Role::Tool | Role::Other))
}

impl Run {
    pub(super) fn controls_flow(&self) -> bool {
        self.gateway.flow.mode != FlowMode::Off
    }

    /// The mark is kept in the request's record, which also shows it.
    pub(super) fn mark(&self, by: impl FnOnce() -> Cow<'static, str>) {
        if self.controls_flow() {
            self.tracker.record().marked_by.get_or_insert_with(by);
        }
    }

    pub(super) fn mark_by_result(&self, tool: &OfferedTool) {
        if !tool.label.trusted.0 {
            self.mark(|| format!("a result of `{}`", tool.name).into());
        }
    }

    pub(super) fn is_marked(&self) -> bool {
        self.tracker.record().marked_by.is_some()
    }

    pub(super) fn marked_by(&self) -> Option<String> {
        (self.tracker.record().marked_by.as_deref()).map(str::to_owned)
    }

    /// Whether the gateway could itself have put outside text into this conversation.
    /// `usual` is the request's toolset, if that is the gateway's own.
    pub(super) fn has_outside_tool(&self, toolset: Option<&Toolset>, is_usual: bool) -> bool {
        let flow = &self.gateway.flow;
        self.controls_flow()
            && (flow.has_outside_stage
                || toolset.is_some_and(|tools| tools.has_outside_tool)
                || flow.has_outside_source && !(is_usual && toolset.is_some()))
    }

    /// Whether a call could be held even in a conversation that is unmarked.
    pub(super) fn may_ask(&self, toolset: Option<&Toolset>) -> bool {
        toolset.is_some_and(|tools| {
            tools.has_tool_that_asks
                || self.user.is_some()
                || tools.has_sources
                    && (!self.gateway.workers.is_empty()
                        || self.stages_with(Hook::OnToolArguments).next().is_some())
        })
    }

    /// Call it before any plugin can remove a message.
    pub(super) fn mark_by_caller_results(&self, messages: &[Message]) {
        if self.controls_flow() && has_results(messages) {
            self.mark(|| "a tool result that the caller sent".into());
        }
    }

    /// The caller's messages as they came, if plugins may change them and they may be needed.
    pub(super) fn keep_sent(&self, conversation: &Conversation) -> Option<Vec<Message>> {
        let has_workers = !self.gateway.workers.is_empty();
        let is_needed = || self.is_marked() || self.has_outside_tool(None, false);
        (self.controls_flow() && (has_workers || self.has_stages() && is_needed()))
            .then(|| conversation.messages.clone())
    }

    /// What the model has read, if the conversation is marked.
    pub(super) fn marked(
        &self,
        conversation: &Conversation,
        sent: Option<&[Message]>,
        toolset: Option<&Toolset>,
    ) -> Option<Arc<Marked>> {
        let marked = || Marked::new(&self.gateway.flow, conversation, sent, toolset);
        self.is_marked().then(|| Arc::new(marked()))
    }
}
