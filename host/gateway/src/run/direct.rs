//! A gateway's tools for a caller that has a model of its own.

use std::sync::Arc;

use sandgate_chat::{ApiError, Claims, Conversation, Decision, ToolResult, json};
use sandgate_store::{Approval, ApprovalStatus};
use sha2::{Digest, Sha256};

use super::Run;
use super::approvals::{DENIED, Hold, is_pending, store_failure};
use super::executor::Attempt;
use super::flow::Session;
use super::pause::cannot_resume;
use super::selection::ToolSelection;
use crate::Gateway;
use crate::config::expand::skills;
use crate::request::record::{Outcome, Tracker};
use crate::tools::{OfferedTool, Toolset};

/// The tools that one request may call.
pub struct DirectTools {
    run: Run,
    toolset: Arc<Toolset>,
    session: Session,
    /// Whether the session can be marked.
    has_outside_tool: bool,
}

pub enum DirectOutcome {
    Done(ToolResult),
    /// It has not run. Once it is decided, the same call runs it or gets the denial.
    Held(Box<Approval>),
}

impl Gateway {
    /// Workers get `message.received` with no messages, so that one which rejects users or chooses
    /// their tools cannot be bypassed.
    pub async fn direct_tools(
        self: Arc<Self>,
        claims: Claims,
        tracker: Arc<Tracker>,
    ) -> Result<DirectTools, ApiError> {
        let name = claims.idempotency_key.clone();
        let run = Run::new(self, claims, tracker);
        let (mut selection, mut conversation) = (ToolSelection::default(), Conversation::default());
        let changes = (run.message_received(&mut conversation, &mut selection)).await?;
        let toolset = run.toolset(changes, &selection).await;
        Ok(DirectTools {
            session: Session::new(&run, name.as_deref()),
            has_outside_tool: run.has_outside_tool(Some(&toolset), selection.is_usual()),
            run,
            toolset,
        })
    }
}

impl DirectTools {
    pub fn list(&self) -> impl Iterator<Item = &OfferedTool> {
        (self.toolset.server_tools.iter()).filter(|tool| self.is_open(tool))
    }

    pub fn find(&self, name: &str) -> Option<&OfferedTool> {
        self.toolset.find(name).filter(|tool| self.is_open(tool))
    }

    fn is_open(&self, tool: &OfferedTool) -> bool {
        let reachable = self.run.gateway.reachable_tools.as_ref();
        !skills::is_reader(&tool.source) && reachable.is_none_or(|all| all.contains(&*tool.name))
    }

    /// Runs a call as the tool loop would, and sets the request's outcome. A call that is the
    /// operator's to decide waits for that.
    pub async fn call(
        &self,
        tool: &OfferedTool,
        arguments: &str,
    ) -> Result<DirectOutcome, ApiError> {
        let (run, is_open) = (&self.run, |tool: &OfferedTool| self.is_open(tool));
        let marked = match self.has_outside_tool {
            true => self.session.marked(run, &self.toolset).await?,
            false => None,
        };
        let executor = run.executor(&self.toolset, &is_open, marked.as_ref());
        let mut approved = None;
        let result = loop {
            let hold = match executor
                .run_alone(tool, arguments, approved.as_ref())
                .await?
            {
                Attempt::Done(outcome) => break outcome.result,
                Attempt::Held(hold) => hold,
            };
            let approval = Box::pin(self.approval_of(tool, &hold)).await?;
            if is_pending(&approval) {
                return Ok(DirectOutcome::Held(Box::new(approval)));
            }
            let stored = run.take_paused(&approval).await?;
            if approval.status != ApprovalStatus::Approved {
                run.tracker.record().outcome = Outcome::Error;
                return Ok(DirectOutcome::Done(Err(DENIED.to_owned())));
            }
            let stored = serde_json::from_slice::<Hold>(&stored);
            approved = Some(stored.map_err(|_| cannot_resume("the stored call cannot be read"))?);
        };
        if self.has_outside_tool {
            (self.session.add(run, tool, &result, marked.is_some())).await?;
        }
        Ok(DirectOutcome::Done(result))
    }

    /// The approval that this very call already has, or a new one.
    async fn approval_of(&self, tool: &OfferedTool, hold: &Hold) -> Result<Approval, ApiError> {
        let (run, owner) = (&self.run, self.run.owner());
        let call = json::encode(&(&self.session.key, tool.id(), &hold.arguments));
        let fingerprint = Sha256::digest(call);
        let earlier = run
            .store()?
            .unused_approval_of_call(&owner, &fingerprint)
            .await;
        let (approvals, are_new) = match earlier.map_err(store_failure)? {
            Some(earlier) => (vec![earlier], false),
            None => {
                let (held, stored) = ([(&*tool.name, hold)], json::encode(hold));
                (run.hold(&held, &stored, Some(&fingerprint)).await?, true)
            }
        };
        run.await_operator(&approvals, are_new).await?;
        let newest = match approvals.first() {
            Some(approval) => run.approvals_of(approval).await?.pop(),
            None => None,
        };
        let newest = newest.ok_or_else(|| cannot_resume("its approval has expired"))?;
        let mut record = run.tracker.record();
        if let Some(held) = record
            .steps
            .iter_mut()
            .rev()
            .find_map(|it| it.held.as_mut())
        {
            held.approval_id = Some(newest.id.clone());
        }
        Ok(newest)
    }

    /// Returns once the call is decided, or the gateway's time to wait is over.
    pub async fn await_decision(&self, approval: &Approval) -> Result<(), ApiError> {
        self.run.await_decisions(approval).await
    }
}

impl Gateway {
    /// Records a caller's decision, and runs nothing. Gives the approval as it is afterwards.
    pub async fn decide(
        self: Arc<Self>,
        decision: Decision,
        claims: Claims,
        tracker: Arc<Tracker>,
    ) -> Result<Approval, ApiError> {
        let run = Run::new(self, claims, tracker);
        let decided = run.decide(&[decision]).await?;
        let mut all = run.approvals_of(&decided).await?.into_iter();
        run.tracker.record().outcome = Outcome::Success;
        Ok(all.find(|it| it.id == decided.id).unwrap_or(decided))
    }
}
