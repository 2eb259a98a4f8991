//! What a caller says of held calls, and whether it may.

use std::collections::HashMap;

use sandgate_chat::api::responses::APPROVAL_PREFIX;
use sandgate_chat::{ApiError, Decision, Message, Role};
use sandgate_store::{Approval, ApprovalStatus};
use uuid::Uuid;

use super::{already_used, conflict, is_pending, store_failure};
use crate::run::Run;

/// A code has these in turn, so it is no word. None is easily taken for another.
const LETTERS: &[u8; 20] = b"ACDEFGHJKMNPQRTUVWXY";
const DIGITS: &[u8; 8] = b"23456789";
const CODE_LENGTH: usize = 8;
const MAX_REPLY_BYTES: usize = 4096;
const MAX_DECISIONS: usize = 256;
const FILLERS: [&str; 5] = ["and", "ok", "please", "thanks", "yes"];

/// A code is no secret: it works only for the key and the user that it belongs to.
pub(super) fn new_code() -> String {
    let mut random = Uuid::new_v4().as_u64_pair().1;
    let character = |place: usize| {
        let choices = alphabet(place);
        let chosen = choices[(random % choices.len() as u64) as usize];
        random /= choices.len() as u64;
        char::from(chosen)
    };
    (0..CODE_LENGTH).map(character).collect()
}

fn alphabet(place: usize) -> &'static [u8] {
    if place.is_multiple_of(2) {
        LETTERS
    } else {
        DIGITS
    }
}

fn is_code(word: &str) -> bool {
    let fits = |(place, byte): (usize, u8)| alphabet(place).contains(&byte.to_ascii_uppercase());
    word.len() == CODE_LENGTH && word.bytes().enumerate().all(fits)
}

/// The decisions of a last user message. A text that says more, such as "don't approve …" or the
/// question itself, decides nothing. Clients may add texts of their own beside it.
pub(in crate::run) fn decisions_in(messages: &[Message]) -> Vec<Decision> {
    let last = messages.last().filter(|it| it.role() == Role::User);
    let mut texts = last.into_iter().flat_map(|it| it.texts(MAX_REPLY_BYTES));
    texts.find_map(|text| read(&text)).unwrap_or_default()
}

fn read(text: &str) -> Option<Vec<Decision>> {
    let is_gap = |c: char| c.is_whitespace() || ".,;:!\"'`*“”‘’".contains(c);
    let (mut decisions, mut verb) = (Vec::<Decision>::new(), None);
    for word in text.split(is_gap).filter(|word| !word.is_empty()) {
        let is = |other: &str| word.eq_ignore_ascii_case(other);
        match () {
            () if is("approve") => verb = Some(Some(true)),
            () if is("deny") => verb = Some(Some(false)),
            () if is("continue") => verb = Some(None),
            () if FILLERS.into_iter().any(is) => {}
            () if is_code(word) => decisions.push(Decision {
                reference: word.to_ascii_uppercase(),
                approve: verb?,
            }),
            () => return None,
        }
    }
    let mut said = HashMap::new();
    let agree =
        (decisions.iter()).all(|it| *said.entry(&it.reference).or_insert(it.approve) == it.approve);
    (!decisions.is_empty() && agree).then_some(decisions)
}

impl Run {
    /// Records the decisions, which must be about one round. Gives one approval of that round.
    pub(in crate::run) async fn decide(
        &self,
        decisions: &[Decision],
    ) -> Result<Approval, ApiError> {
        if decisions.len() > MAX_DECISIONS {
            let message = format!("A request can decide on at most {MAX_DECISIONS} calls.");
            return Err(ApiError::new(400, "invalid_value", message));
        }
        let mut found = Vec::<Approval>::new();
        for decision in decisions {
            let approval = self.find_approval(&decision.reference).await?;
            if approval.is_used {
                return Err(already_used());
            }
            if found.first().is_some_and(|it| it.run_id != approval.run_id) {
                let message = "These calls were held in different requests. Decide on them apart.";
                return Err(ApiError::new(400, "invalid_value", message));
            }
            found.push(approval);
        }
        for (approval, decision) in found.iter().zip(decisions) {
            // To go on from a sign-in needs nobody's decision: the call is checked again.
            let goes_on = approval.sign_in_link.is_some() && is_pending(approval);
            match decision.approve.or(goes_on.then_some(true)) {
                // A caller may withdraw a call that is the operator's to approve.
                Some(approve) if !(approve && approval.for_operator) => {
                    self.record_decision(approval, approve).await?;
                }
                _ => {}
            }
        }
        if let Some(first) = found.iter().find(|it| it.sign_in_link.is_some()) {
            self.decide_for_same_links(first).await?;
        }
        found.pop().ok_or_else(|| approval_not_found(""))
    }

    /// Calls that wait for the same sign-in were asked about once, so the answer is for them all.
    async fn decide_for_same_links(&self, one: &Approval) -> Result<(), ApiError> {
        let all = self.approvals_of(one).await?;
        let decided = all.iter().filter(|it| !is_pending(it));
        let by_link: HashMap<_, _> = decided
            .filter_map(|it| Some((it.sign_in_link.clone()?, it.status)))
            .collect();
        for approval in &all {
            let status = (approval.sign_in_link.as_ref()).and_then(|link| by_link.get(link));
            if let Some(status) = status.filter(|_| is_pending(approval)) {
                let approve = *status == ApprovalStatus::Approved;
                self.record_decision(approval, approve).await?;
            }
        }
        Ok(())
    }

    async fn find_approval(&self, reference: &str) -> Result<Approval, ApiError> {
        let (store, owner) = (self.store()?, self.owner());
        let found = match reference.starts_with(APPROVAL_PREFIX) {
            true => store.approval(&owner.org, reference).await,
            false => store.approval_by_code(&owner, reference).await,
        };
        let is_own = |it: &Approval| it.owner == owner && *it.gateway_id == *self.gateway.id;
        let found = found.map_err(store_failure)?.filter(is_own);
        found.ok_or_else(|| approval_not_found(reference))
    }

    /// The same decision twice is no fault, as the first request may have died before it went on.
    async fn record_decision(&self, approval: &Approval, approve: bool) -> Result<(), ApiError> {
        let actor = self.tracker.identity().actor();
        if (self.store()?.decide(approval, approve, &actor).await).map_err(store_failure)? {
            return Ok(());
        }
        let message = match self.find_approval(&approval.id).await?.status {
            ApprovalStatus::Approved if !approve => "This call has been approved already.",
            ApprovalStatus::Denied if approve => "This call has been denied already.",
            _ => return Ok(()),
        };
        Err(conflict("approval_decided", message))
    }
}

pub fn approval_not_found(reference: &str) -> ApiError {
    let message = format!(
        "There is no held call `{reference:.64}` for this key and user. It may have expired."
    );
    ApiError::new(404, "approval_not_found", message)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn said(text: &str) -> Vec<(String, Option<bool>)> {
        let decisions = read(text).unwrap_or_default().into_iter();
        decisions.map(|it| (it.reference, it.approve)).collect()
    }

    #[test]
    fn a_reply_decides_only_if_it_says_nothing_else() {
        let (one, two) = (new_code(), "A2C3D4E5".to_owned());
        let typed = format!(" Yes, \"Approve {}\".\r\n", one.to_lowercase());
        assert_eq!(said(&typed), [(one.clone(), Some(true))]);
        assert_eq!(
            said(&format!("deny {two} and continue {one}")),
            [(two.clone(), Some(false)), (one, None)]
        );
        for text in [
            "don't approve A2C3D4E5",
            "no approve A2C3D4E5",
            "approve A2C3D4E5?",
            "approve A2C3D4E5 deny A2C3D4E5",
            "Reply \"approve A2C3D4E5\" or \"deny A2C3D4E5\".",
            "approve purchase",
            "approve",
            "A2C3D4E5",
        ] {
            assert_eq!(said(text), [], "{text}");
        }
    }
}
