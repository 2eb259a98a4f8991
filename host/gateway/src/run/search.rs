//! Which of the tools that search hides a request is offered, and the preparing of a gateway's index.

use std::sync::Arc;

use sandgate_chat::{Conversation, Message, Role, json};
use serde_json::Value;

use super::selection::ToolSelection;
use super::{Run, test_scope};
use crate::Gateway;
use crate::request::meter::Meter;
use crate::tools::{Audience, MAX_OFFERED, Toolset};

/// Of a long message, this much of the start and of the end is read. The question is in one of them.
const READ_AT_EACH_END: usize = 1024;
const MAX_TEXT_BYTES: usize = 1 << 20;

impl Run {
    /// The first user message, if search may need it. Call it before a plugin can change or drop it.
    pub(super) fn opening_message(&self, conversation: &Conversation) -> Option<Message> {
        if !self.gateway.tools.can_hide() {
            return None;
        }
        let mut messages = conversation.messages.iter();
        messages.find(|it| it.role() == Role::User).cloned()
    }

    /// Keeps the tools that a stage has left out of this round from the descriptions of the others.
    pub(super) async fn describe_by_visible(&self, tools: &Toolset, round: &mut Conversation) {
        if let (Some(visible), Some(offered)) = (&round.visible_tools, &mut round.offered_tools) {
            let described = tools.described_among(visible, &self.scope).await;
            *offered = described.put_into(offered);
        }
    }
}

impl ToolSelection {
    pub fn count_caller_tools(&mut self, conversation: &Conversation) {
        let own = (conversation.caller_tools.as_ref()).and_then(|it| json::split_array(it).ok());
        self.caller_tools = own.map_or(0, |own| own.len());
    }

    /// Chooses the tools that fit the `opening` message, and those that `tool_choice` names.
    pub fn reveal(
        &mut self,
        toolset: &Toolset,
        opening: Option<&Message>,
        conversation: &Conversation,
    ) {
        let texts = opening.into_iter().flat_map(|it| it.texts(MAX_TEXT_BYTES));
        self.revealed = toolset.fitting(&ends_of(&Vec::from_iter(texts).join("\n")));
        let choice: Option<Value> = conversation.parameters.read("tool_choice").ok().flatten();
        let choice = choice.unwrap_or_default();
        let allowed = choice["allowed_tools"]["tools"].as_array();
        let named = allowed.into_iter().flatten().chain([&choice]);
        let names = named.filter_map(|tool| tool["function"]["name"].as_str());
        (self.revealed).extend(names.take(MAX_OFFERED).map(str::to_owned));
    }
}

fn ends_of(text: &str) -> String {
    let start = text.floor_char_boundary(READ_AT_EACH_END);
    let end = text.floor_char_boundary(text.len().saturating_sub(READ_AT_EACH_END));
    match text.get(..start).zip(text.get(end..)) {
        Some((first, last)) if start < end => format!("{first} {last}"),
        _ => text.to_owned(),
    }
}

/// Under search, a stage may name tools that it was not shown. If there are few enough, the model
/// is offered them. Otherwise it is left a way to find them. No other tool can be found or called.
pub(super) fn follow_restriction(toolset: &Toolset, conversation: &mut Conversation) {
    let is_offering = toolset.hides_tools() && conversation.offered_tools.is_some();
    let Some(visible) = (conversation.visible_tools.as_mut()).filter(|_| is_offering) else {
        return;
    };
    match visible.len() > MAX_OFFERED {
        true => visible.extend_from_slice(toolset.finder_names()),
        false => conversation.offered_tools = toolset.json_with(visible.iter()),
    }
}

impl Gateway {
    /// Lists and indexes its tools in the background, if it is known to search them.
    pub fn prepare_search(self: &Arc<Self>) {
        if !self.tools.claim_preparation() {
            return;
        }
        let gateway = self.clone();
        sandgate_cpu_share::spawn(async move {
            sandgate_cpu_share::charge_to(&gateway.catalogue.org);
            let scope = test_scope(Arc::new(Meter::unlimited()));
            let toolset = gateway.tools.offer(&scope).await;
            (gateway.tools.present(toolset, Audience::Model(0), &scope)).await;
        });
    }
}
