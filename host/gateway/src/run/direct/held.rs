//! How a call that was held finds its approval when it is made again.

use std::time::Duration;

use sandgate_chat::{ApiError, Decision, json};
use sandgate_sandbox::SavedScratch;
use sandgate_store::{Approval, ApprovalStatus};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::config::Approver;
use crate::request::record::{HeldCall, StepKind};
use crate::run::Run;
use crate::run::approvals::{Hold, store_failure};
use crate::run::pause::cannot_resume;
use crate::tools::OfferedTool;

/// A call that may need no approval waits no longer than this for a store that is down.
const LOOKUP_TIME: Duration = Duration::from_secs(5);
const HELD_EARLIER: &str = "An earlier request held this call.";

pub(super) struct Call<'a> {
    pub run: &'a Run,
    pub session: &'a str,
    pub tool: &'a OfferedTool,
    /// As the client sent them, since a stage may rewrite them differently each time.
    pub arguments: &'a str,
}

/// What is stored of a tool that has made calls of its own. Any other call is stored as its `Hold`.
#[derive(Serialize, Deserialize)]
struct StoredProgram<H> {
    hold: H,
    /// The results that it has read may have placeholders, whose values are here.
    scratch: SavedScratch,
}

impl Call<'_> {
    fn calls_tools(&self) -> bool {
        self.tool.source.binding().calls_tools()
    }

    fn fingerprint(&self) -> Vec<u8> {
        let call = json::encode(&(self.session, self.tool.id(), self.arguments));
        Sha256::digest(call).to_vec()
    }

    /// The approval from which the call goes on, without passing again the checks before it.
    pub async fn earlier_approval(
        &self,
        answer: Option<&Decision>,
    ) -> Result<Option<Approval>, ApiError> {
        if self.run.approver() == Approver::Nobody && self.run.user.is_none() {
            return Ok(None);
        }
        if let Some(answer) = answer
            && let Some(approval) = self.answered(answer).await?
        {
            return Ok(Some(approval));
        }
        // A program that began afresh would make its earlier calls twice.
        if self.calls_tools() {
            return self.unused_approval().await;
        }
        if self.run.gateway.workers.is_empty() {
            return Ok(None);
        }
        // No worker is to be told of the call twice. Any other check is made again, and may pass.
        let found = tokio::time::timeout(LOOKUP_TIME, self.unused_approval()).await;
        let found = found.ok().and_then(Result::ok).flatten();
        Ok(found.filter(|approval| approval.rule == "worker"))
    }

    /// Records the answer and gives its approval, unless that is used or is another call's.
    async fn answered(&self, answer: &Decision) -> Result<Option<Approval>, ApiError> {
        let (store, org) = (self.run.store()?, self.run.owner().org);
        let found = store.approval(&org, &answer.reference).await;
        let fits = |it: &Approval| !it.is_used && it.fingerprint == Some(self.fingerprint());
        let found = found.map_err(store_failure)?.filter(fits);
        if found.is_some() && answer.approve.is_some() {
            self.run.decide(std::slice::from_ref(answer)).await?;
        }
        Ok(found)
    }

    async fn unused_approval(&self) -> Result<Option<Approval>, ApiError> {
        let (store, owner, fingerprint) = (self.run.store()?, self.run.owner(), self.fingerprint());
        let found = store.unused_approval_of_call(&owner, &fingerprint).await;
        found.map_err(store_failure)
    }

    /// The approval that this very call already has, or a new one, and whether it is new.
    pub async fn approval_for(&self, hold: &Hold) -> Result<(Approval, bool), ApiError> {
        if let Some(earlier) = self.unused_approval().await? {
            return Ok((earlier, false));
        }
        // A client is asked one question at a time. A program's other calls stay held meanwhile.
        let mut held = hold.questions(&self.tool.name);
        held.truncate(1);
        let stored = match hold.program {
            None => json::encode(hold),
            Some(_) => {
                let scratch = self.run.scope.save_scratch();
                json::encode(&StoredProgram { hold, scratch })
            }
        };
        let fingerprint = self.fingerprint();
        let mut new = self.run.hold(&held, &stored, Some(&fingerprint)).await?;
        Ok((new.pop().ok_or_else(expired)?, true))
    }

    /// What goes on now that `approval` is decided. None if the call itself was denied.
    pub fn resumed(&self, stored: &[u8], approval: &Approval) -> Result<Option<Hold>, ApiError> {
        let mut hold = match serde_json::from_slice::<StoredProgram<Hold>>(stored) {
            Ok(StoredProgram { hold, scratch }) => {
                self.run.scope.restore_scratch(scratch);
                if let Some(by) = hold.marked_by.clone() {
                    self.run.mark(|| by.into());
                }
                hold
            }
            Err(_) => serde_json::from_slice::<Hold>(stored)
                .map_err(|_| cannot_resume("the stored call cannot be read"))?,
        };
        let is_approved = approval.status == ApprovalStatus::Approved;
        let goes_on = hold.decide(&|it| (it.approval_id == approval.id).then_some(is_approved));
        Ok((goes_on == Some(true)).then_some(hold))
    }

    /// Gives the approval as it is after the wait, which only the operator's calls have.
    pub async fn await_operator(
        &self,
        approval: Approval,
        is_new: bool,
    ) -> Result<Approval, ApiError> {
        self.record(&approval);
        (self
            .run
            .await_operator(std::slice::from_ref(&approval), is_new))
        .await?;
        let mut newest = self.run.approvals_of(&approval).await?;
        newest.pop().ok_or_else(expired)
    }

    /// The timeline names the approval that counts, also where an earlier request made it.
    fn record(&self, approval: &Approval) {
        let tracker = &self.run.tracker;
        let held = HeldCall {
            rule: approval.rule.clone(),
            // The stored reason may have a plugin's own words, which the history must not get.
            reason: HELD_EARLIER.to_owned(),
            approval_id: Some(approval.id.clone()),
        };
        let mut record = tracker.record();
        // A program may have several calls that are held.
        let is_it = |it: &HeldCall| !self.calls_tools() || it.approval_id == held.approval_id;
        let mut steps = record.steps.iter_mut().rev();
        if let Some(recorded) = steps.find_map(|step| step.held.as_mut().filter(|it| is_it(it))) {
            recorded.approval_id = held.approval_id;
            return;
        }
        drop(record);
        let mut step = tracker.step(StepKind::Tool, &approval.tool.as_str().into(), None);
        if approval.tool == *self.tool.name {
            step.set_plugin(self.tool.source.binding());
        }
        step.end_held(held);
    }
}

fn expired() -> ApiError {
    cannot_resume("its approval has expired")
}
