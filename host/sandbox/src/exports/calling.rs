//! The call of a tool that may call other tools, and may be paused while one of those is held.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use sandgate_chat::ToolResult;
use serde::{Deserialize, Serialize};

use super::tool::{from_guest, result_size};
use super::{Instance, check_size, outcome};
use crate::budget::{MemoryCharge, SlotKind};
use crate::capture::{Capture, Collector, Earlier, Resumed};
use crate::load::Export;
use crate::nested::{Calls, Progress, ToolsLink, cannot_pause};
use crate::wit::types;
use crate::{Binding, Fault, Input, Invocation, MAX_DEPTH, Nesting, Scope, ToolHost};

/// A call of a tool, with what the plugin needs to call others.
pub struct CallWithTools<'a> {
    pub name: &'a str,
    pub arguments: &'a str,
    pub data: Option<&'a str>,
    pub timeout: Duration,
    pub host: &'a dyn ToolHost,
    /// [`Nesting::top`], or that of the [`NestedCall`](crate::NestedCall) which this is.
    pub nesting: Nesting,
    /// From an earlier run with the same name, arguments and data, which was suspended.
    pub resume: Option<Suspended>,
}

pub enum Called {
    Done(ToolResult),
    /// Every call that it has made has ended or is held, and at least one is held.
    Suspended(Box<Suspended>),
}

/// A paused call. It holds all that the plugin was told, so it must be sealed to be stored.
#[derive(Clone, Serialize, Deserialize)]
pub struct Suspended {
    earlier: Earlier,
    progress: Progress,
    counts: (usize, usize),
}

impl Suspended {
    /// The numbers of its held calls.
    pub fn held(&self) -> impl Iterator<Item = u32> + '_ {
        self.progress.held()
    }
}

impl Binding {
    /// Whether its tools must be called by way of [`Self::call_tool_with`].
    pub fn calls_tools(&self) -> bool {
        self.may(|has| !has.tools.is_empty())
            && !self.plugin().source.is_plain
            && self.0.server.is_none()
    }

    /// As [`Self::call_tool`]. A resumed plugin that does not repeat itself gives
    /// [`Fault::Diverged`], and its held calls are not made.
    pub fn call_tool_with<'a>(
        &'a self,
        scope: &'a Arc<Scope>,
        call: CallWithTools<'a>,
    ) -> BoxFuture<'a, Invocation<Called>> {
        Box::pin(async move {
            if self.calls_tools() {
                let called = self.run_with_tools(scope, call).await;
                return called.unwrap_or_else(Invocation::failed);
            }
            // It has lost its grant during the pause, and would do its earlier work again.
            if call.resume.is_some() {
                return Invocation::failed(Fault::Diverged);
            }
            let called = self.call_tool(scope, call.name, call.arguments, call.data, call.timeout);
            called.await.and_then(|result| Ok(Called::Done(result)))
        })
    }

    async fn run_with_tools(
        &self,
        scope: &Arc<Scope>,
        mut call: CallWithTools<'_>,
    ) -> Result<Invocation<Called>, Fault> {
        let environment = &self.0.environment;
        let charge = || MemoryCharge::new(&environment.shared.memory, &environment.org);
        let (resumed, progress) = match call.resume.take() {
            Some(it) => {
                call.nesting.restore(it.counts);
                (Some(Resumed::new(it.earlier, charge())?), it.progress)
            }
            None => (None, Progress::default()),
        };
        let collector = match &resumed {
            Some(resumed) => resumed.collector.clone(),
            None => Arc::new(Collector::for_pause(None, charge())),
        };
        // What it wrote there it would write again.
        let can_pause = !(environment.mount.as_ref()).is_some_and(|it| it.is_writable());
        let wanted = &self.plugin().manifest().capabilities.tools;
        let below = call.nesting.below(wanted, &environment.grants.tools);
        let journal = can_pause.then(|| collector.clone());
        let host = scope.services.stand_in_tools().unwrap_or(call.host);
        let mut calls = Calls::new(host, below, scope.nested_calls(), journal, charge());
        calls.restore(progress)?;

        let mut recording = None;
        if resumed.is_none() && self.must_record(scope) {
            let bytes = call.arguments.len() + call.data.map_or(0, str::len);
            recording = Some(self.open_with(scope, bytes, collector.clone()).await);
        }
        let own_scope = scope.captured(match &resumed {
            Some(resumed) => Capture::Resume(resumed.clone()),
            None => Capture::Record(collector.clone()),
        });
        let ran = self.run_beside(&own_scope, &call, &mut calls).await?;
        let ran = ran.and_then(|returned| {
            resumed.as_deref().map_or(Ok(()), Resumed::go_live)?;
            Ok(returned)
        });
        let progress = calls.finish(ran.result.is_err()).await;

        if ran.result.is_ok() && progress.held().next().is_some() {
            let earlier = collector.into_earlier().filter(|_| can_pause);
            let called = match earlier {
                Some(earlier) => Called::Suspended(Box::new(Suspended {
                    earlier,
                    progress,
                    counts: call.nesting.counts(),
                })),
                None => Called::Done(Err(cannot_pause(can_pause))),
            };
            return Ok(ran.and_then(|_| Ok(called)));
        }
        // Only a guest with a held call is stopped before it returns.
        let called = ran.and_then(|returned| returned.ok_or(Fault::Diverged));
        if let Some(open) = recording {
            self.close(open, &called, || {
                let input = Input::Tool {
                    tool: call.name.to_owned(),
                    arguments: call.arguments.to_owned(),
                    data: call.data.map(str::to_owned),
                    timeout_ms: call.timeout.min(crate::LONGEST_TIMEOUT).as_millis() as u64,
                };
                (input, outcome::of_tool(&called))
            });
        }
        Ok(called.and_then(|result| Ok(Called::Done(result))))
    }

    /// Runs the guest until it returns, or gives none if it must be paused.
    async fn run_beside(
        &self,
        scope: &Arc<Scope>,
        call: &CallWithTools<'_>,
        calls: &mut Calls<'_>,
    ) -> Result<Invocation<Option<ToolResult>>, Fault> {
        let slot_kind = match call.nesting.depth() {
            depth @ ..MAX_DEPTH => SlotKind::Calling(depth),
            _ => self.0.slot_kind,
        };
        let mut instance = Instance::new(self, scope, slot_kind).await?;
        let (link, asks) = ToolsLink::open();
        instance.state().tools = Some(link);
        if !self.plugin().manifest().capabilities.hosts.is_empty() {
            instance.state().listed = call.data.map(str::to_owned);
        }
        let limits = self.limits();
        let params = (call.name, call.arguments, call.data);
        let time = call.timeout.min(limits.tool_timeout);
        let returned: Option<Invocation<types::ToolResult>> = tokio::select! {
            biased;
            called = instance.call(Export::CallTool, params, time) => Some(called),
            () = calls.serve(asks) => None,
        };
        Ok(match returned {
            Some(called) => called.and_then(|result| {
                check_size(result_size(&result), limits.output)?;
                Ok(Some(from_guest(result)))
            }),
            None => instance.interrupted().and_then(|()| Ok(None)),
        })
    }
}
