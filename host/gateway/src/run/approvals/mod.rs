//! Held calls: storing them, asking for a decision, and waiting for one.

mod decisions;
mod question;

pub use decisions::approval_not_found;
pub(super) use decisions::decisions_in;
pub(super) use question::question;
pub use question::{approvals_json, describe_call};

use std::time::Duration;

use futures_util::future::{join, join_all};
use jiff::{SignedDuration, Timestamp};
use sandgate_chat::ApiError;
use sandgate_chat::api::responses::APPROVAL_PREFIX;
use sandgate_chat::json::Object;
use sandgate_sandbox::Outcome;
use sandgate_store::{Approval, ApprovalStatus, Owner, Store};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::Run;
use super::nested::PausedProgram;
use crate::config::Approver;
use crate::request::record::{StepKind, StepStatus};

const LIFETIME: SignedDuration = SignedDuration::from_hours(24);
/// For a round that waits only for its user to sign in.
const SIGN_IN_LIFETIME: SignedDuration = SignedDuration::from_hours(1);
/// Another node may take the decision, so a waiting request asks the store.
const FIRST_POLL: Duration = Duration::from_millis(50);
const SLOWEST_POLL: Duration = Duration::from_millis(500);
const APPROVAL_REQUESTED: &str = "approval.requested";

/// A call that has passed the stages and its schema, and now waits for a person.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Hold {
    pub approval_id: String,
    pub rule: String,
    pub reason: String,
    /// See [`HoldReason::public`]. The history is written as the call is held, so it is not stored.
    #[serde(skip)]
    pub public_reason: Option<String>,
    pub marked_by: Option<String>,
    /// As the tool will get them.
    pub arguments: String,
    /// The place of the first worker that has yet to be told of the call.
    pub next_worker: usize,
    /// Set if it waits for its user to sign in there. It has then passed no check.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sign_in_link: Option<String>,
    /// Set if the tool has begun, and what waits is calls that it has made.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub program: Option<Box<PausedProgram>>,
}

/// Why a person is to decide on a call.
pub(super) struct HoldReason {
    pub full: String,
    /// What the history gets instead, if `full` has a plugin's own words. Those may quote the
    /// arguments, and the history is not sealed.
    pub public: Option<String>,
}

impl From<String> for HoldReason {
    fn from(full: String) -> Self {
        Self { full, public: None }
    }
}

impl Hold {
    pub fn new_id() -> String {
        format!("{APPROVAL_PREFIX}{}", Uuid::new_v4().simple())
    }

    /// What the model is told where nobody can be asked.
    pub fn refusal(&self) -> String {
        format!(
            "the call was held, and the tool did not run. {}",
            self.reason
        )
    }
}

/// What the model is told of a call that was denied.
pub(super) const DENIED: &str =
    "the call was denied, and the tool did not run. Do not try it again.";

impl Run {
    pub(super) fn store(&self) -> Result<&Store, ApiError> {
        let store = self.gateway.catalogue.runtime.store.as_ref();
        store.ok_or_else(|| store_failure("there is none outside a server"))
    }

    pub(super) fn approver(&self) -> Approver {
        match self.gateway.catalogue.runtime.store {
            Some(_) => self.gateway.flow.approver,
            None => Approver::Nobody,
        }
    }

    pub(super) fn owner(&self) -> Owner {
        let identity = self.tracker.identity();
        Owner {
            org: identity.org.to_string(),
            key_id: identity.key_id.as_deref().map(str::to_owned),
            user: self.scope.context().external_user_id.clone(),
        }
    }

    /// Stores a round's held calls, each with its tool's name, and what is needed to go on.
    pub(super) async fn hold(
        &self,
        held: &[(&str, &Hold)],
        paused: &[u8],
        fingerprint: Option<&[u8]>,
    ) -> Result<Vec<Approval>, ApiError> {
        let (now, run_id) = (Timestamp::now(), Uuid::now_v7().to_string());
        let lifetime = match held.iter().all(|(_, hold)| hold.sign_in_link.is_some()) {
            true => SIGN_IN_LIFETIME,
            false => LIFETIME,
        };
        let approval = |(tool, hold): &(&str, &Hold)| Approval {
            id: hold.approval_id.clone(),
            code: decisions::new_code(),
            run_id: run_id.clone(),
            owner: self.owner(),
            gateway_id: self.gateway.id.to_string(),
            gateway_name: self.gateway.name.to_string(),
            request_id: self.tracker.record_id().map(|id| id.to_string()),
            for_operator: self.approver() == Approver::Operator && hold.sign_in_link.is_none(),
            tool: (*tool).to_owned(),
            arguments: hold.arguments.clone(),
            rule: hold.rule.clone(),
            reason: hold.reason.clone(),
            marked_by: hold.marked_by.clone(),
            sign_in_link: hold.sign_in_link.clone(),
            fingerprint: fingerprint.map(<[u8]>::to_vec),
            status: ApprovalStatus::Pending,
            is_used: false,
            created_at: now,
            expires_at: now + lifetime,
        };
        let approvals: Vec<_> = held.iter().map(approval).collect();
        if !(self.store()?.hold(paused, &approvals).await).map_err(store_failure)? {
            let message = "A call needs approval, but cannot be stored: its arguments are over \
                1 MB, or too many calls wait already. Decide on those, or let them expire.";
            return Err(ApiError::new(429, "too_many_approvals", message));
        }
        Ok(approvals)
    }

    /// Tells the webhook of new calls that are the operator's to decide, and waits for the operator.
    pub(super) async fn await_operator(
        &self,
        approvals: &[Approval],
        are_new: bool,
    ) -> Result<(), ApiError> {
        let Some(first) = approvals.iter().find(|it| it.for_operator) else {
            return Ok(());
        };
        let announced = approvals.iter().filter(|it| are_new && it.for_operator);
        let announced = join_all(announced.map(|approval| self.announce(approval)));
        // The user cannot sign in before they have the link.
        if approvals.iter().any(|it| it.sign_in_link.is_some()) {
            announced.await;
            return Ok(());
        }
        join(announced, self.await_decisions(first)).await.1
    }

    /// Returns once the round of `approval` is decided, or the gateway's time to wait is over.
    pub(super) async fn await_decisions(&self, approval: &Approval) -> Result<(), ApiError> {
        let (store, mut pause) = (self.store()?, FIRST_POLL);
        let decided = async {
            while (store.has_pending_approvals(&approval.owner.org, &approval.run_id)).await? {
                tokio::time::sleep(pause).await;
                pause = SLOWEST_POLL.min(pause * 2);
            }
            Ok::<_, sandgate_store::Error>(())
        };
        let waited = tokio::time::timeout(self.gateway.flow.wait, decided).await;
        waited.unwrap_or(Ok(())).map_err(store_failure)
    }

    /// The call is in the inbox whether or not this works.
    async fn announce(&self, approval: &Approval) {
        let Some(webhook) = &self.gateway.flow.webhook else {
            return;
        };
        let mut step =
            (self.tracker).step(StepKind::Worker, &webhook.name, Some(APPROVAL_REQUESTED));
        let mut data = Object::default();
        data.set_raw("approval", question::to_json(approval));
        let cause = match self
            .send_event(webhook, APPROVAL_REQUESTED, data, &step)
            .await
        {
            Ok((Outcome::Stop(cause), _)) | Err(cause) => cause,
            Ok(_) => return step.end(StepStatus::Success),
        };
        tracing::warn!(
            approval = approval.id,
            ?cause,
            "an approval was not announced"
        );
        step.fail(&cause);
    }

    pub(super) async fn approvals_of(&self, one: &Approval) -> Result<Vec<Approval>, ApiError> {
        let all = self.store()?.approvals_of_run(&one.owner.org, &one.run_id);
        all.await.map_err(store_failure)
    }

    /// What was stored with a round that is decided. Only one request ever gets it.
    pub(super) async fn take_paused(&self, approval: &Approval) -> Result<Vec<u8>, ApiError> {
        let taken = self
            .store()?
            .take_paused(&approval.owner.org, &approval.run_id);
        taken.await.map_err(store_failure)?.ok_or_else(already_used)
    }
}

pub(super) fn is_pending(approval: &Approval) -> bool {
    approval.status == ApprovalStatus::Pending
}

fn already_used() -> ApiError {
    conflict(
        "approval_used",
        "This approval has been used already. It works only once.",
    )
}

/// OpenAI's clients would otherwise send the request again.
fn conflict(code: &str, message: &str) -> ApiError {
    ApiError {
        should_retry: Some(false),
        ..ApiError::new(409, code, message)
    }
}

pub fn store_failure(error: impl std::fmt::Display) -> ApiError {
    tracing::error!(%error, "flow control cannot reach the store");
    let message = "Flow control needs the database for this request, and cannot reach it now.";
    ApiError::new(503, "store_unavailable", message)
}
