//! The one path of a server-side tool call: access, stages, schema, flow control, workers, the call,
//! result stages, the record. Whatever goes wrong with a call becomes its result, unless a stage fails.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::{StreamExt, TryStreamExt, stream};
use sandgate_chat::{ApiError, Message, ToolResult, ToolRun, ToolStatus, json};
use sandgate_sandbox::{DEFAULT_TIMEOUT, Report, Scope, ToolCall};
use serde::{Deserialize, Serialize};

use super::Run;
use super::approvals::Hold;
use super::clearance::Clearance;
use super::flow::Marked;
use super::nested::{Parent, ProgramCall, ProgramEnd};
use super::results::CallResult;
use super::sign_in::signed_in;
use crate::config::Approver;
use crate::request::record::{Outcome, Tracker, milliseconds};
use crate::tools::{OfferedTool, ToolId, Toolset};

const MAX_CONCURRENT_CALLS: usize = 32;
const MAX_NAME_CHARS: usize = 128;
const MAX_NAMES_SUGGESTED: usize = 30;

#[derive(Clone, Copy)]
pub(super) struct ToolExecutor<'a> {
    pub tools: &'a Toolset,
    /// Which of `tools` the caller may use.
    pub is_allowed: &'a (dyn Fn(&OfferedTool) -> bool + Sync),
    pub scope: &'a Arc<Scope>,
    /// Has the stages and workers. A trial has none.
    pub run: Option<&'a Run>,
    /// What the model had read when it made the calls, if that was marked.
    pub marked: Option<&'a Arc<Marked>>,
    /// Gives what the model had read, for a program that marks the request while it runs.
    pub once_marked: &'a (dyn Fn() -> Option<Arc<Marked>> + Sync),
    /// None outside a server.
    pub tracker: Option<&'a Arc<Tracker>>,
    /// None for the calls of a model or a client.
    pub parent: Option<&'a Parent>,
}

/// A call of a round that is not over.
#[derive(Serialize, Deserialize)]
pub(super) struct PendingCall {
    pub id: String,
    /// The name that the model used.
    pub name: String,
    pub arguments: String,
    /// The tool that had this name then. No other runs in its place.
    pub tool: Option<ToolId>,
    pub state: CallState,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) enum CallState {
    #[default]
    New,
    Held(Box<Hold>),
    Approved(Box<Hold>),
    Done(CallResult),
}

#[allow(clippy::large_enum_variant, reason = "nearly every call is done")]
pub(super) enum Attempt {
    Done(CallOutcome),
    Held(Box<Hold>),
}

impl Attempt {
    fn outcome(&self) -> Option<&CallOutcome> {
        match self {
            Self::Done(outcome) => Some(outcome),
            Self::Held(_) => None,
        }
    }
}

pub(super) struct CallOutcome {
    pub result: ToolResult,
    pub summary: ToolRun,
    pub details: CallDetails,
}

#[derive(Default)]
pub(super) struct CallDetails {
    /// Messages to follow the result, from a worker that answered in the tool's place.
    pub messages: Vec<Message>,
    pub report: Report,
    /// Why the plugin gave no answer, with any backtrace.
    pub fault: Option<String>,
    /// Whether the result may only repeat what the model wrote.
    pub is_echo: bool,
    /// Whether the result is outside text.
    pub is_outside: bool,
    /// The results of the calls that it made, where they are a source of links.
    pub read: Vec<Arc<str>>,
}

impl ToolExecutor<'_> {
    /// Runs a round's new and approved calls at the same time, and gives each with its place.
    pub async fn run_round(
        &self,
        calls: &[PendingCall],
    ) -> Result<Vec<(usize, Attempt)>, ApiError> {
        let started = Instant::now();
        let mut runs = Vec::new();
        for (place, call) in calls.iter().enumerate() {
            let approved = match &call.state {
                CallState::New => None,
                CallState::Approved(hold) => Some(&**hold),
                CallState::Held(_) | CallState::Done(_) => continue,
            };
            runs.push(async move {
                let attempt = self.execute(&call.name, call.tool, &call.arguments, approved);
                Ok::<_, ApiError>((place, attempt.await?))
            });
        }
        let mut attempts: Vec<(usize, Attempt)> = stream::iter(runs)
            .buffer_unordered(MAX_CONCURRENT_CALLS)
            .try_collect()
            .await?;
        attempts.sort_by_key(|(place, _)| *place);
        self.record(started, attempts.iter().filter_map(|(_, it)| it.outcome()));
        Ok(attempts)
    }

    /// Runs a call that is the whole request, so its result is also the request's outcome.
    pub async fn run_alone(
        &self,
        tool: &OfferedTool,
        arguments: &str,
        approved: Option<&Hold>,
    ) -> Result<Attempt, ApiError> {
        let started = Instant::now();
        let attempt = (self.execute(&tool.name, Some(tool.id()), arguments, approved)).await?;
        self.record(started, attempt.outcome().into_iter());
        if let Some(tracker) = self.tracker {
            tracker.record().outcome = match attempt.outcome().is_some_and(|it| it.result.is_err())
            {
                true => Outcome::Error,
                false => Outcome::Success,
            };
        }
        Ok(attempt)
    }

    pub(super) async fn execute(
        &self,
        name: &str,
        id: Option<ToolId>,
        arguments: &str,
        approved: Option<&Hold>,
    ) -> Result<Attempt, ApiError> {
        let started = Instant::now();
        // A sign-in approves nothing.
        let follows_sign_in = approved.is_some_and(|hold| hold.sign_in_link.is_some());
        let approved = approved.filter(|_| !follows_sign_in);
        let mut call = ToolCall {
            name: name.chars().take(MAX_NAME_CHARS).collect(),
            arguments: json::mend_text(approved.map_or(arguments, |hold| &hold.arguments)),
        };
        let activity = self.tracker.and_then(|tracker| tracker.activity.get());
        let under = self.parent.and_then(|parent| parent.watched);
        let watched = activity.map(|it| (it, it.started(&call.name, arguments, under)));
        let mut details = CallDetails::default();
        let found = self.tools.find(name);
        let found = found.filter(|it| Some(it.id()) == id && self.may_use(it));
        details.is_echo = found.is_some_and(|tool| tool.label.echoes);
        let mut result = match found {
            None if follows_sign_in && self.has_replaced_stand_in(name) => signed_in(),
            None => self.refuse(None, &call, self.unknown_tool(&call.name)),
            Some(tool) => match self.clear(tool, &mut call, approved).await? {
                Clearance::Run(_) if let Err(refusal) = self.check_budgets(tool) => {
                    self.refuse(Some(tool), &call, refusal.message)
                }
                Clearance::Run(restricted) => {
                    let scope = restricted.as_ref().unwrap_or(self.scope);
                    self.run.inspect(|run| run.mark_by_result(tool));
                    details.is_outside = !tool.label.trusted.0;
                    if let Some((activity, number)) = watched
                        && call.arguments != arguments
                    {
                        activity.sent(number, &call.arguments);
                    }
                    // A paused program must not run from the start as a plain call, even if it
                    // has lost its `tools` grant meanwhile.
                    let is_resumed = approved.is_some_and(|hold| hold.program.is_some());
                    if is_resumed || tool.source.binding().calls_tools() {
                        let program = ProgramCall {
                            tool,
                            scope,
                            arguments: &call.arguments,
                            approved,
                            watched: watched.map(|(_, number)| number),
                        };
                        match self.run_program(program, &mut details).await? {
                            ProgramEnd::Done(result) => result,
                            ProgramEnd::Paused(hold) => return Ok(Attempt::Held(hold)),
                        }
                    } else {
                        let result = self.call(tool, scope, &call.arguments, &mut details).await;
                        // A call that fails just after a sign-in is not held for another.
                        if result.is_err()
                            && !follows_sign_in
                            && tool.source.binding().acts_as_user()
                            && let Some(hold) = Box::pin(self.sign_in_again(tool)).await
                        {
                            self.record_hold(tool, &hold, true);
                            if let Some((activity, number)) = watched {
                                activity.held(number, &hold.rule, &hold.reason, None);
                            }
                            return Ok(Attempt::Held(hold));
                        }
                        result
                    }
                }
                Clearance::Answered(result, messages) => {
                    self.run.inspect(|run| run.mark_by_result(tool));
                    details.is_outside = !tool.label.trusted.0;
                    details.messages = messages;
                    result
                }
                Clearance::Refused(reason) => self.refuse(Some(tool), &call, reason),
                Clearance::Held(hold) => {
                    let is_asked = hold.sign_in_link.is_some()
                        || (self.run).is_some_and(|run| run.approver() != Approver::Nobody);
                    self.record_hold(tool, &hold, is_asked);
                    if let Some((activity, number)) = watched {
                        activity.held(number, &hold.rule, &hold.reason, hold.marked_by.clone());
                    }
                    if is_asked {
                        return Ok(Attempt::Held(hold));
                    }
                    Err(hold.refusal())
                }
            },
        };
        details.is_echo |= result.is_err();
        let latency_ms = milliseconds(started.elapsed());
        if let Some(run) = self.run {
            result = run
                .screen_result(Some(&call), result, self.parent_step())
                .await?;
            // Messages added to a program's calls are screened once, with the outermost result.
            if !details.messages.is_empty() && self.parent.is_none() {
                details.messages = Box::pin(run.screen_added(details.messages)).await?;
            }
        }
        if let Some((activity, number)) = watched {
            activity.ended(number, &result, latency_ms);
        }
        let summary = ToolRun {
            name: call.name,
            latency_ms,
            status: match result {
                Ok(_) => ToolStatus::Success,
                Err(_) => ToolStatus::Error,
            },
        };
        Ok(Attempt::Done(CallOutcome {
            result,
            summary,
            details,
        }))
    }

    async fn call(
        &self,
        offered: &OfferedTool,
        scope: &Arc<Scope>,
        arguments: &str,
        details: &mut CallDetails,
    ) -> ToolResult {
        let (step, logged) = self.begin_step(offered, scope, arguments);
        Self::charge_fee(offered, step.as_ref());
        let (binding, definition) = (offered.source.binding(), &offered.tool.definition);
        let scope = logged.as_ref().unwrap_or(scope);
        let (name, data) = (&definition.name, definition.data.as_deref());
        let invocation = (binding.call_tool(scope, name, arguments, data, self.timeout())).await;
        details.report = invocation.report;
        Self::end_step(offered, step, invocation.result, details)
    }

    fn check_budgets(&self, offered: &OfferedTool) -> Result<(), ApiError> {
        let tracker = self.tracker.filter(|_| offered.label.price.is_some());
        tracker.map_or(Ok(()), |tracker| tracker.check_budgets(None))
    }

    pub(super) fn timeout(&self) -> Duration {
        (self.run).map_or(DEFAULT_TIMEOUT, |run| run.gateway.tool_timeout)
    }

    fn unknown_tool(&self, name: &str) -> String {
        if self.parent.is_some() {
            return self.with_nearest_names(name);
        }
        let allowed = (self.tools.server_tools.iter()).filter(|tool| (self.is_allowed)(tool));
        let names = allowed.map(|tool| &*tool.name);
        let names: Vec<_> = names.take(MAX_NAMES_SUGGESTED + 1).collect();
        let hint = match names.len() {
            1..=MAX_NAMES_SUGGESTED => format!("; the tools are {}", names.join(", ")),
            _ => String::new(),
        };
        format!("there is no tool `{name}`{hint}")
    }
}

impl Run {
    pub(super) fn executor<'a>(
        &'a self,
        tools: &'a Toolset,
        is_allowed: &'a (dyn Fn(&OfferedTool) -> bool + Sync),
        marked: Option<&'a Arc<Marked>>,
        once_marked: &'a (dyn Fn() -> Option<Arc<Marked>> + Sync),
    ) -> ToolExecutor<'a> {
        ToolExecutor {
            tools,
            is_allowed,
            scope: &self.scope,
            run: Some(self),
            marked,
            once_marked,
            tracker: Some(&self.tracker),
            parent: None,
        }
    }
}
