//! One running program: what it has read, and the calls that it makes.

use std::mem::take;
use std::sync::{Arc, OnceLock};

use futures_util::future::BoxFuture;
use parking_lot::Mutex;
use sandgate_chat::{ApiError, ToolResult};
use sandgate_sandbox::{
    HostFuture, NestedCall, NestedEnd, Nesting, SourceInfo, Suspended, ToolHost, ToolInfo,
};
use tokio::sync::Notify;

use super::Parent;
use super::listing::Shown;
use super::paused::{PausedProgram, Progress, WaitingCall};
use crate::run::approvals::DENIED;
use crate::run::executor::{Attempt, CallDetails, CallOutcome, ToolExecutor};
use crate::run::flow::{Marked, ResultsRead};
use crate::tool_text;
use crate::tools::OfferedTool;

const NOT_RESUMED: &str = "the call was held and cannot be resumed, so the tool did not run";

pub(super) struct Program<'a> {
    /// The one that runs the program's own call.
    executor: ToolExecutor<'a>,
    tool: &'a OfferedTool,
    step: Option<u32>,
    watched: Option<usize>,
    progress: Mutex<Progress>,
    read: Arc<ResultsRead>,
    /// The conversation together with `read`, made when a call is first judged.
    marked: OnceLock<Option<Arc<Marked>>>,
    /// A stage that fails ends the request, and the program must not catch that.
    failure: Mutex<Option<ApiError>>,
    has_failed: Notify,
}

impl<'a> Program<'a> {
    pub fn new(
        executor: ToolExecutor<'a>,
        tool: &'a OfferedTool,
        step: Option<u32>,
        watched: Option<usize>,
        paused: Option<&PausedProgram>,
    ) -> Self {
        let mut progress = paused.map(|it| it.progress.clone()).unwrap_or_default();
        // A plugin that can reach outside text by itself may do so before its first call.
        progress.is_outside |= !tool.label.trusted.0;
        let read = ResultsRead::default();
        read.add(paused.into_iter().flat_map(|it| it.read.iter().cloned()));
        Self {
            executor,
            tool,
            step,
            watched,
            progress: Mutex::new(progress),
            read: Arc::new(read),
            marked: OnceLock::new(),
            failure: Mutex::new(None),
            has_failed: Notify::new(),
        }
    }

    /// Returns only if the request is to fail.
    pub async fn failure(&self) -> ApiError {
        loop {
            self.has_failed.notified().await;
            let failure = self.failure.lock().take();
            if let Some(error) = failure {
                return error;
            }
        }
    }

    pub fn pause(&self, suspended: Suspended, was_approved: bool) -> PausedProgram {
        let mut progress = take(&mut *self.progress.lock());
        let awaited: Vec<u32> = suspended.held().collect();
        progress.held.retain(|number, _| awaited.contains(number));
        PausedProgram {
            suspended,
            progress,
            read: self.read.texts(),
            was_approved,
        }
    }

    /// What a program prints may be the model's own words, so links are seen only by its calls'
    /// results. A result that it passes on unchanged counts as that tool's.
    pub fn finish(&self, result: &ToolResult, details: &mut CallDetails) {
        let progress = take(&mut *self.progress.lock());
        details.is_outside |= progress.is_outside;
        details.messages = progress.added;
        details.read = self.read.texts();
        if let [only] = &details.read[..]
            && **only == *tool_text(result)
        {
            details.is_echo = false;
            details.read.clear();
        }
    }

    /// The conversation and the results so far. Ask only once the request is marked.
    fn all_that_was_read(&self) -> Option<Arc<Marked>> {
        let make = || {
            let conversation = self.executor.marked.cloned();
            let conversation = conversation.or_else(|| (self.executor.once_marked)())?;
            Some(conversation.with_results(self.read.clone()))
        };
        self.marked.get_or_init(make).clone()
    }

    /// What a call that begins now is judged by. The request's mark is no guide: it is set when a
    /// call starts, also one that runs beside this program.
    fn marked_now(&self) -> Option<Arc<Marked>> {
        let is_marked = self.executor.marked.is_some() || self.progress.lock().is_outside;
        is_marked.then(|| self.all_that_was_read()).flatten()
    }

    async fn make_call(
        &self,
        call: NestedCall,
        marked: Option<Arc<Marked>>,
    ) -> Result<NestedEnd, ApiError> {
        let parent = Parent {
            nesting: call.nesting,
            step: self.step,
            watched: self.watched,
        };
        let once_marked = || self.all_that_was_read();
        let executor = ToolExecutor {
            marked: marked.as_ref(),
            once_marked: &once_marked,
            parent: Some(&parent),
            ..self.executor
        };
        let earlier = self.progress.lock().held.remove(&call.number);
        let (name, tool, approved) = match earlier {
            None if call.was_held => return Ok(NestedEnd::Done(Err(NOT_RESUMED.to_owned()))),
            None => {
                let tool = executor.tools.find(&call.name).map(OfferedTool::id);
                (call.name, tool, None)
            }
            Some(waiting) => match waiting.is_approved {
                Some(true) => (waiting.name, waiting.tool, Some(waiting.hold)),
                Some(false) => return Ok(NestedEnd::Done(Err(DENIED.to_owned()))),
                // An MCP client is asked about one call at a time.
                None => return Ok(self.keep_held(call.number, waiting)),
            },
        };
        let attempt = executor.execute(&name, tool, &call.arguments, approved.as_deref());
        let attempt = attempt.await?;
        Ok(match attempt {
            Attempt::Done(outcome) => NestedEnd::Done(self.note(outcome)),
            Attempt::Held(hold) => {
                let waiting = WaitingCall {
                    name,
                    tool,
                    hold,
                    is_approved: None,
                };
                self.keep_held(call.number, waiting)
            }
        })
    }

    fn keep_held(&self, number: u32, call: WaitingCall) -> NestedEnd {
        self.progress.lock().held.insert(number, call);
        NestedEnd::Held
    }

    /// Call it before the program gets the result.
    fn note(&self, outcome: CallOutcome) -> ToolResult {
        let (result, details) = (outcome.result, outcome.details);
        if let Some(tracker) = self.executor.tracker {
            tracker.record().tools.push(outcome.summary);
        }
        if self.executor.run.is_some_and(|run| run.controls_flow()) {
            let is_source = result.is_ok() && !details.is_echo;
            let own = is_source.then(|| Arc::<str>::from(tool_text(&result)));
            self.read.add(own.into_iter().chain(details.read));
        }
        let mut progress = self.progress.lock();
        progress.is_outside |= details.is_outside;
        progress.added.extend(details.messages);
        result
    }

    fn shown<'s>(&'s self, nesting: &'s Nesting) -> Shown<'s> {
        Shown {
            executor: self.executor,
            own: self.tool,
            nesting,
        }
    }
}

impl ToolHost for Program<'_> {
    fn sources<'a>(&'a self, nesting: Nesting) -> HostFuture<'a, Vec<SourceInfo>> {
        Box::pin(async move { Ok(self.shown(&nesting).sources()) })
    }

    fn list<'a>(
        &'a self,
        nesting: Nesting,
        offset: usize,
        limit: usize,
    ) -> HostFuture<'a, Vec<ToolInfo>> {
        Box::pin(async move { Ok(self.shown(&nesting).list(offset, limit)) })
    }

    fn describe<'a>(&'a self, name: String) -> HostFuture<'a, Option<ToolInfo>> {
        Box::pin(async move { Ok(self.executor.describe(&name)) })
    }

    fn search<'a>(
        &'a self,
        nesting: Nesting,
        query: String,
        limit: usize,
    ) -> HostFuture<'a, Vec<ToolInfo>> {
        Box::pin(async move {
            let shown = self.shown(&nesting);
            Ok(shown.search(&query, limit).await)
        })
    }

    fn call<'a>(&'a self, call: NestedCall) -> BoxFuture<'a, NestedEnd> {
        // Taken now, so that calls which begin together are not held for each other's results.
        let marked = self.marked_now();
        Box::pin(async move {
            match self.make_call(call, marked).await {
                Ok(end) => end,
                Err(error) => {
                    self.failure.lock().get_or_insert(error);
                    self.has_failed.notify_one();
                    std::future::pending().await
                }
            }
        })
    }
}
