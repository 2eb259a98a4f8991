//! A sign-in in a chat: the question with its link, and the reply with its code.

use sandgate_chat::{ApiError, Decision, Message, Role};
use sandgate_identity::connections::{self, is_code};
use sandgate_store::Approval;

use crate::run::Run;
use crate::run::approvals::store_failure;

const MAX_REPLY_BYTES: usize = 4096;

pub(in crate::run) fn question(approval: &Approval, link: &str) -> String {
    let (tool, reason, code) = (&approval.tool, &approval.reason, &approval.code);
    format!(
        "Sandgate has held a call of `{tool}`. {reason} Sign in here:\n\n<{link}>\n\n\
         Then reply with the code that the last page shows. The link works once, and only for you. \
         Reply \"continue {code}\" for a new link, or \"deny {code}\" to go on without."
    )
}

/// The code of a last user message that says nothing else. A longer text may be one that a stranger
/// wrote, to have the user connected to the stranger's account.
fn code_in(messages: &[Message]) -> Option<String> {
    let last = messages.last().filter(|it| it.role() == Role::User)?;
    let is_gap = |c: char| c.is_whitespace() || ".!\"'`*“”‘’".contains(c);
    let code = |text: &str| Some(text.trim_matches(is_gap).to_owned()).filter(|it| is_code(it));
    last.texts(MAX_REPLY_BYTES).find_map(|text| code(&text))
}

/// Overwrites the links and codes that a client sends back with its history, so that no model or
/// plugin gets one. Gives the messages as they came, if it changes any.
pub(in crate::run) fn hide_secrets(messages: &mut [Message]) -> Option<Vec<Message>> {
    let mut sent = None;
    for place in 0..messages.len() {
        if let Some(hidden) = connections::hide_secrets(messages[place].raw()) {
            sent.get_or_insert_with(|| messages.to_vec());
            let message = &mut messages[place];
            message.replace(Message::from_raw(hidden.into(), message.origin()));
        }
    }
    sent
}

impl Run {
    /// Ends the sign-in whose code the request brings, if it brings one. Gives the decision that
    /// lets its calls go on, unless they are not this request's to resume.
    pub(in crate::run) async fn take_sign_in_code(
        &self,
        messages: &[Message],
    ) -> Result<Vec<Decision>, ApiError> {
        let Some(code) = code_in(messages) else {
            return Ok(Vec::new());
        };
        let (owner, principal) = (self.owner(), self.tracker.principal());
        let connecting = (self.gateway.catalogue).connect(principal, owner.user.as_deref(), &code);
        let id = connecting.await?.approval_id;
        let found = self.store()?.approval(&owner.org, &id).await;
        let can_go_on = |it: &Approval| {
            it.owner == owner
                && *it.gateway_id == *self.gateway.id
                && !it.is_used
                && it.fingerprint.is_none()
        };
        let decision = |approval: Approval| Decision {
            reference: approval.id,
            approve: None,
        };
        let found = found.map_err(store_failure)?.filter(can_go_on);
        Ok(Vec::from_iter(found.map(decision)))
    }
}
