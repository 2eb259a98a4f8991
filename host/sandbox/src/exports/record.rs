//! The calls of a binding that is recorded. Each future is boxed, so that those of the other
//! bindings stay small.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use jiff::Timestamp;
use sandgate_chat::{Conversation, Part, ToolResult};
use sandgate_egress::names_credential;

use super::outcome::{self, Fields};
use crate::capture::{Capture, Collector, Data, Piece, directory};
use crate::limits::MB;
use crate::{
    Binding, CallVerdict, Fault, FinishedCall, Input, Invocation, MAX_RECORDED_BYTES, Outcome,
    RecordedCall, Scope, ToolCall, Verdict,
};

type Ended<'a, T> = BoxFuture<'a, Invocation<Result<T, String>>>;

/// A call that is being recorded.
pub(super) struct Open {
    scope: Arc<Scope>,
    collector: Arc<Collector>,
    caller_secrets: Vec<String>,
    began_at: Timestamp,
    files: Option<BTreeMap<String, Data>>,
}

impl Binding {
    /// Whether a call must go by way of this module, which makes it again with another scope.
    pub(super) fn must_record(&self, scope: &Scope) -> bool {
        self.0.recorded.is_some() && scope.capture().is_none()
    }

    pub(super) fn record_tool<'a>(
        &'a self,
        scope: &'a Arc<Scope>,
        (name, arguments, data): (&'a str, &'a str, Option<&'a str>),
        timeout: Duration,
    ) -> Ended<'a, Vec<Part>> {
        Box::pin(async move {
            let open = self.open(scope, arguments.len() + data.map_or(0, str::len));
            let open = open.await;
            let called = self.call_tool(&open.scope, name, arguments, data, timeout);
            let called = called.await;
            self.close(open, &called, || {
                let input = Input::Tool {
                    tool: name.to_owned(),
                    arguments: arguments.to_owned(),
                    data: data.map(str::to_owned),
                    timeout_ms: timeout.min(crate::LONGEST_TIMEOUT).as_millis() as u64,
                };
                (input, outcome::of_tool(&called))
            });
            called
        })
    }

    /// `before-round` for a round, and `on-request` for none.
    pub(super) fn record_conversation<'a>(
        &'a self,
        scope: &'a Arc<Scope>,
        conversation: &'a mut Conversation,
        round: Option<u32>,
    ) -> Ended<'a, Verdict> {
        Box::pin(async move {
            let before = conversation.clone();
            let open = self.open(scope, before.size()).await;
            let called = match round {
                Some(round) => self.before_round(&open.scope, conversation, round).await,
                None => self.on_request(&open.scope, conversation).await,
            };
            self.close(open, &called, || {
                let offered = before.offered_tools.as_deref();
                let input = Input::Conversation {
                    conversation: serde_json::to_string(&before).unwrap_or_default(),
                    offered_tools: offered.map(|it| String::from_utf8_lossy(it).into_owned()),
                    round,
                };
                (input, outcome::of_conversation(&called, conversation))
            });
            called
        })
    }

    pub(super) fn record_tool_arguments<'a>(
        &'a self,
        scope: &'a Arc<Scope>,
        call: &'a ToolCall,
    ) -> Ended<'a, CallVerdict> {
        Box::pin(async move {
            let open = self.open(scope, call.arguments.len()).await;
            let called = self.on_tool_arguments(&open.scope, call).await;
            self.close(open, &called, || {
                let (tool, arguments) = (call.name.clone(), call.arguments.clone());
                let input = Input::ToolArguments { tool, arguments };
                (input, outcome::of_tool_arguments(&called))
            });
            called
        })
    }

    pub(super) fn record_tool_result<'a>(
        &'a self,
        scope: &'a Arc<Scope>,
        call: Option<&'a ToolCall>,
        result: &'a ToolResult,
    ) -> Ended<'a, Option<ToolResult>> {
        Box::pin(async move {
            let parts = result.as_deref().unwrap_or_default();
            let bytes = parts.iter().map(part_size).sum::<usize>()
                + result.as_ref().err().map_or(0, String::len)
                + call.map_or(0, |call| call.arguments.len());
            let open = self.open(scope, bytes).await;
            let called = self.on_tool_result(&open.scope, call, result).await;
            self.close(open, &called, || {
                let input = Input::ToolResult {
                    tool: call.map(|call| call.name.clone()),
                    arguments: call.map(|call| call.arguments.clone()),
                    parts: parts.iter().cloned().map(Piece::from).collect(),
                    failure: result.as_ref().err().cloned(),
                };
                (input, outcome::of_tool_result(&called))
            });
            called
        })
    }

    pub(super) fn record_event<'a>(
        &'a self,
        scope: &'a Arc<Scope>,
        name: &'a str,
        envelope: &'a str,
    ) -> Ended<'a, Outcome> {
        Box::pin(async move {
            let open = self.open(scope, envelope.len()).await;
            let called = self.handle_event(&open.scope, name, envelope).await;
            self.close(open, &called, || {
                let (event, envelope) = (name.to_owned(), envelope.to_owned());
                (Input::Event { event, envelope }, outcome::of_event(&called))
            });
            called
        })
    }

    async fn open(&self, scope: &Arc<Scope>, input_bytes: usize) -> Open {
        let collector = Arc::new(Collector::new());
        self.open_with(scope, input_bytes, collector).await
    }

    pub(super) async fn open_with(
        &self,
        scope: &Arc<Scope>,
        input_bytes: usize,
        collector: Arc<Collector>,
    ) -> Open {
        let has_room = collector.count(input_bytes);
        let mut files = None;
        if let Some(mount) = self.0.environment.mount.as_ref().filter(|_| has_room) {
            let path = mount.path().to_owned();
            let copied = tokio::task::spawn_blocking(move || directory::read(&path));
            files = copied.await.ok().flatten();
            collector.count(match &files {
                Some(files) => files.iter().map(|(path, it)| path.len() + it.0.len()).sum(),
                // A replay can read the directory itself, but must not write to it.
                None if mount.is_writable() => usize::MAX,
                None => 0,
            });
        }
        let context = scope.context();
        let secrets = context.metadata.iter().filter(|(name, _)| {
            names_credential(name)
                || self.takes_credential_from(name)
                || scope.services.is_credential(name)
        });
        Open {
            scope: scope.captured(Capture::Record(collector.clone())),
            collector,
            caller_secrets: secrets.map(|(_, value)| value.clone()).collect(),
            began_at: Timestamp::now(),
            files,
        }
    }

    pub(super) fn close<T>(
        &self,
        open: Open,
        called: &Invocation<T>,
        describe: impl FnOnce() -> (Input, Fields),
    ) {
        // These tell of the machine or of an outage, and a replay could not repeat them.
        let is_circumstance = matches!(
            called.result,
            Err(Fault::Timeout(_) | Fault::Busy | Fault::SharedMemoryFull | Fault::Load(_))
        );
        let Some(recorded) = self.0.recorded.as_ref().filter(|_| !is_circumstance) else {
            return;
        };
        let (environment, manifest) = (&self.0.environment, self.plugin().manifest());
        let whole = open.collector.finish().and_then(|(answers, bytes)| {
            let (input, outcome) = describe();
            let texts = outcome.values().filter_map(|value| value.as_str());
            let bytes = bytes + recorded.config.len() + texts.map(str::len).sum::<usize>();
            (bytes <= MAX_RECORDED_BYTES).then_some((answers, input, outcome, bytes))
        });
        let Some((answers, input, outcome, bytes)) = whole else {
            let most = MAX_RECORDED_BYTES / MB;
            let line = format!(
                "A call is not recorded: it takes over {most} MB, or its directory is too large to copy"
            );
            return environment.journal("info", line);
        };
        let mut grants = environment.grants.clone();
        // Its path is the operator's business.
        grants.directory = grants.access().map(Into::into);
        let call = RecordedCall {
            version: manifest.version.clone(),
            began_at: open.began_at,
            input,
            config: recorded.config.clone(),
            account: environment.account.clone(),
            asked: manifest.capabilities.clone(),
            grants,
            files: open.files,
            answers,
            outcome,
            fuel: called.report.fuel,
            memory_bytes: called.report.peak_memory,
        };
        recorded.sink.keep(FinishedCall {
            call,
            outbound: environment.outbound.clone(),
            caller_secrets: open.caller_secrets,
            bytes,
        });
    }
}

fn part_size(part: &Part) -> usize {
    match part {
        Part::Text(text) => text.len(),
        Part::Image(media) | Part::Audio(media) => media.data.len(),
    }
}
