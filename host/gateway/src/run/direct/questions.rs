//! A question that is put to a client while its call waits. The answer may reach any node, so it
//! comes to the call through the store.

use std::time::Duration;

use sandgate_chat::{ApiError, Decision};
use sandgate_store::{Approval, Store, ValueKey};

use super::DirectTools;
use crate::Gateway;
use crate::request::principal::Identity;
use crate::request::record::Outcome;
use crate::run::approvals::{approval_not_found, store_failure};

/// For each approval, the question that was last dismissed. No plugin has the owner `host`.
const SPACE: &str = "host/dismissed-questions";
const IDLE_DAYS: u32 = 1;
/// For one organisation, which is about 200,000 questions.
const QUOTA_BYTES: u32 = 64 << 20;
const POLL: Duration = Duration::from_millis(500);

/// How the wait for an answer ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Waited {
    Decided,
    /// The client answered without deciding.
    Dismissed,
    TimedOut,
}

impl DirectTools {
    /// Waits for as long as the gateway allows. `question` is unique to this asking.
    pub async fn await_decision(
        &self,
        approval: &Approval,
        question: &str,
    ) -> Result<Waited, ApiError> {
        let (run, store) = (&self.run, self.run.store()?);
        run.tracker.record().outcome = Outcome::Abandoned;
        let is_dismissed = tokio::select! {
            waited = run.await_decisions(approval) => waited.map(|()| false),
            waited = await_dismissal(store, approval, question) => waited.map(|()| true),
        }?;
        let is_pending = store.has_pending_approvals(&approval.owner.org, &approval.run_id);
        if !is_pending.await.map_err(store_failure)? {
            return Ok(Waited::Decided);
        }
        run.tracker.record().outcome = Outcome::Success;
        Ok(match is_dismissed {
            true => Waited::Dismissed,
            false => Waited::TimedOut,
        })
    }
}

impl Gateway {
    /// Takes a client's answer, which dismisses `question` if it decides nothing. This is part of
    /// the call that waits, and no request of its own, which the key's limits might refuse.
    pub async fn answer_question(
        &self,
        client: &Identity,
        answer: &Decision,
        question: &str,
    ) -> Result<(), ApiError> {
        let not_found = || approval_not_found(&answer.reference);
        let store = (self.catalogue.runtime.store.as_ref()).ok_or_else(not_found)?;
        let found = store.approval(&client.org, &answer.reference).await;
        // An answer names no user. A key that is tied to none may speak for any.
        let is_own = |it: &Approval| {
            it.owner.key_id.as_deref() == client.key_id.as_deref()
                && (client.pinned_user.is_none() || client.pinned_user == it.owner.user)
                && *it.gateway_id == *self.id
        };
        let was_asked = |it: &Approval| it.fingerprint.is_some() && !it.for_operator;
        let found = found.map_err(store_failure)?.filter(is_own);
        let approval = found.filter(was_asked).ok_or_else(not_found)?;
        let Some(approve) = answer.approve else {
            // Past the quota, the call waits as it does for a client that says nothing.
            let key = dismissal(&approval);
            let put = store.put_plugin_value(key, question.as_bytes(), IDLE_DAYS, QUOTA_BYTES);
            return put.await.map(drop).map_err(store_failure);
        };
        let actor = client.actor();
        if !(store.decide(&approval, approve, &actor).await).map_err(store_failure)? {
            let message = "This call has been decided already.";
            return Err(ApiError::new(409, "approval_decided", message));
        }
        Ok(())
    }
}

async fn await_dismissal(
    store: &Store,
    approval: &Approval,
    question: &str,
) -> Result<(), ApiError> {
    loop {
        tokio::time::sleep(POLL).await;
        let dismissed = store.plugin_value(dismissal(approval)).await;
        if dismissed.map_err(store_failure)?.as_deref() == Some(question.as_bytes()) {
            return Ok(());
        }
    }
}

fn dismissal(approval: &Approval) -> ValueKey<'_> {
    ValueKey {
        org: &approval.owner.org,
        plugin: SPACE,
        key: &approval.id,
    }
}
