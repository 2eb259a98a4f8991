//! A gateway's tools for a caller that has a model of its own.

mod held;
mod questions;
mod sign_in;

pub use questions::Waited;

use std::sync::Arc;

use sandgate_chat::{ApiError, Claims, Conversation, Decision, ToolResult};
use sandgate_store::Approval;

use self::held::Call;
use super::Run;
use super::approvals::{DENIED, Hold, is_pending};
use super::executor::Attempt;
use super::flow::Session;
use super::selection::ToolSelection;
use crate::Gateway;
use crate::config::expand::skills;
use crate::request::record::{Outcome, Tracker};
use crate::tools::{Audience, OfferedTool, Toolset};

/// The tools that one request may call.
pub struct DirectTools {
    run: Run,
    toolset: Arc<Toolset>,
    /// The tools that call others, described without those that skills keep closed.
    described: Option<Arc<Toolset>>,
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
        let mut run = Run::new(self, claims, tracker);
        // A client lists in one request and calls in others, which must all get the same version.
        run.assign_versions(|run| {
            let key = || run.tracker.identity().key_id.as_deref().map(str::to_owned);
            name.clone().or_else(key).unwrap_or_default()
        });
        let (mut selection, mut conversation) = (ToolSelection::default(), Conversation::default());
        let changes = (run.message_received(&mut conversation, &mut selection)).await?;
        let toolset = run.toolset(changes, &selection).await;
        let tools = &run.gateway.tools;
        let toolset = tools
            .present(toolset, Audience::McpClient, &run.scope)
            .await;
        let described = match &run.gateway.reachable_tools {
            Some(names) if toolset.has_described_tools() => {
                let names: Vec<String> = names.iter().cloned().collect();
                Some(Box::pin(toolset.described_among(&names, &run.scope)).await)
            }
            _ => None,
        };
        Ok(DirectTools {
            described,
            session: Session::new(&run, name.as_deref()),
            has_outside_tool: run.has_outside_tool(Some(&toolset), selection.is_usual()),
            run,
            toolset,
        })
    }
}

impl DirectTools {
    pub fn list(&self) -> impl Iterator<Item = &OfferedTool> {
        let open = self.toolset.shown_tools().filter(|tool| self.is_open(tool));
        open.map(|tool| {
            let described = self.described.as_deref().and_then(|it| it.find(&tool.name));
            described.unwrap_or(tool)
        })
    }

    pub fn find(&self, name: &str) -> Option<&OfferedTool> {
        self.toolset.find(name).filter(|tool| self.is_open(tool))
    }

    fn is_open(&self, tool: &OfferedTool) -> bool {
        let reachable = self.run.gateway.reachable_tools.as_ref();
        !skills::is_reader(&tool.source) && reachable.is_none_or(|all| all.contains(&*tool.name))
    }

    /// Runs a call as the tool loop would, and sets the request's outcome. A call that is the
    /// operator's to decide waits for that. `answer` counts only if it is about this very call.
    pub async fn call(
        &self,
        tool: &OfferedTool,
        arguments: &str,
        answer: Option<&Decision>,
    ) -> Result<DirectOutcome, ApiError> {
        let (run, is_open) = (&self.run, |tool: &OfferedTool| self.is_open(tool));
        let marked = match self.has_outside_tool {
            true => self.session.marked(run, &self.toolset).await?,
            false => None,
        };
        let once_marked = || self.session.what_was_read(run, &self.toolset);
        let executor = run.executor(&self.toolset, &is_open, marked.as_ref(), &once_marked);
        let call = Call {
            run,
            session: &self.session.key,
            tool,
            arguments,
        };
        let mut earlier = Box::pin(call.earlier_approval(answer)).await?;
        let mut approved: Option<Hold> = None;
        let outcome = loop {
            let (approval, is_new) = match earlier.take() {
                Some(approval) => (approval, false),
                None => match (executor.run_alone(tool, arguments, approved.as_ref())).await? {
                    Attempt::Done(outcome) => break outcome,
                    Attempt::Held(hold) => {
                        // The arguments that the client is shown may quote what a program has read.
                        if self.has_outside_tool {
                            self.session.keep_mark(run, marked.is_some()).await?;
                        }
                        Box::pin(call.approval_for(&hold)).await?
                    }
                },
            };
            if approval.sign_in_link.is_some() && !is_new {
                Box::pin(run.go_on_after_sign_in(&approval)).await?;
            }
            // It stays so if the client leaves during the wait.
            run.tracker.record().outcome = Outcome::Abandoned;
            let approval = Box::pin(call.await_operator(approval, is_new)).await?;
            if is_pending(&approval) {
                run.tracker.record().outcome = Outcome::Success;
                return Ok(DirectOutcome::Held(Box::new(approval)));
            }
            let stored = run.take_paused(&approval).await?;
            approved = call.resumed(&stored, &approval)?;
            if approved.is_none() {
                run.tracker.record().outcome = Outcome::Error;
                return Ok(DirectOutcome::Done(Err(DENIED.to_owned())));
            }
        };
        if self.has_outside_tool {
            self.session.keep_mark(run, marked.is_some()).await?;
            self.session.add(&outcome);
        }
        Ok(DirectOutcome::Done(outcome.result))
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
