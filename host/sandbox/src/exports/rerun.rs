//! Runs a recorded call on any version of its plugin, with the network cut and nothing written.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail};
use bytes::Bytes;
use jiff::tz::TimeZone;
use sandgate_chat::{Conversation, Part};
use sandgate_egress::EgressError;
use serde_json::{Map, Value};
use tracing::Instrument;

use super::outcome::{self, Fields};
use crate::binding::Purpose;
use crate::capture::{Capture, Playback, directory};
use crate::{
    Access, Binding, BindingSpec, CallContext, Capabilities, Directory, Fault, Hook, Input,
    Invocation, RecordedCall, Report, RequestChange, Sandbox, Scope, Services, ToolCall,
};

/// What came of a recorded call on another version.
pub struct Replayed {
    /// In the form of [`RecordedCall::outcome`].
    pub outcome: Map<String, Value>,
    pub report: Report,
    /// Why the plugin gave no answer, with any backtrace.
    pub fault: Option<String>,
    pub requests: Vec<RequestChange>,
    /// What else it asked the host that the recorded version did not.
    pub unrecorded: Vec<String>,
}

/// An outcome, with what the call used and how it failed.
type Ran = (Fields, Report, Option<Fault>);

impl RecordedCall {
    /// The configuration and the grants are the recorded ones, and not those of `spec`. Of
    /// `payer`, only the fuel meter is used. Fails if the call could not be run.
    pub async fn replay(
        &self,
        sandbox: &Sandbox,
        mut spec: BindingSpec,
        payer: Arc<dyn Services>,
    ) -> anyhow::Result<Replayed> {
        let wanted = spec.plugin.manifest().capabilities.clone();
        let copy = wanted.directory.as_ref().map(|_| tempfile::tempdir());
        let copy = copy.transpose().context("no folder for the directory")?;
        let live = spec.grants.directory.take();
        spec.grants = Capabilities {
            directory: (copy.as_ref()).and_then(|it| self.directory(&wanted, live, it.path())),
            ..self.grants_for(&wanted)
        };
        spec.config = serde_json::from_str(&self.config).context("config")?;
        // No request gets this far. It is cut all the same.
        let cut = EgressError::Invalid("a replay has no network".to_owned());
        spec.network.egress = spec.network.egress.answered_by(move |_| Err(cut.clone()));
        let is_kept = |old| wanted.hosts.iter().any(|new| new.covers(old));
        // The recorded replies say what was refused, unless this version asks for less.
        let checks_hosts = !self.asked.hosts.iter().all(is_kept);
        let purpose = Purpose::Replay { checks_hosts };
        let binding = Binding::build(sandbox, spec, self.account.as_deref(), purpose)?;
        if let Some((mount, files)) = binding.0.environment.mount.as_ref().zip(self.files.clone()) {
            let path = mount.path().to_owned();
            let written = tokio::task::spawn_blocking(move || directory::write(&path, &files));
            written.await?.context("files")?;
        }

        let playback = Arc::new(Playback::new(
            self.answers.clone(),
            self.began_at,
            checks_hosts,
        ));
        let context = CallContext {
            external_user_id: None,
            user_proof: Default::default(),
            metadata: Default::default(),
            call_source: "ToolTest",
            conversation_token: "replay".to_owned(),
            time_zone: TimeZone::UTC,
        };
        let scope = Scope::new(context, payer).captured(Capture::Replay(playback.clone()));
        // Marks its lines in the log at any level, so that they are not taken for a live call's.
        let span = tracing::error_span!("replay");
        let (outcome, report, fault) = binding.run(&scope, &self.input).instrument(span).await?;
        if let Some(fault @ (Fault::Busy | Fault::SharedMemoryFull)) = &fault {
            bail!("{fault}");
        }
        let (requests, unrecorded) = playback.finish();
        Ok(Replayed {
            outcome,
            report,
            fault: fault.as_ref().map(Fault::detail),
            requests,
            unrecorded,
        })
    }

    /// What was withheld stays so. What is newly asked for is granted, as an upgrade would need it.
    fn grants_for(&self, wanted: &Capabilities) -> Capabilities {
        let has = |flag: fn(&Capabilities) -> bool| flag(&self.grants) || !flag(&self.asked);
        Capabilities {
            cache: has(|it| it.cache),
            storage: has(|it| it.storage),
            models: has(|it| it.models),
            collections: has(|it| it.collections),
            context: has(|it| it.context),
            tools: match has(|it| !it.tools.is_empty()) {
                true => wanted.tools.clone(),
                false => Default::default(),
            },
            signing: false,
            ..wanted.clone()
        }
    }

    /// A folder for the copy, or else the directory itself, which is then only read.
    fn directory(
        &self,
        wanted: &Capabilities,
        live: Option<Directory>,
        copy: &Path,
    ) -> Option<Directory> {
        let (asked, granted) = (self.asked.access(), self.grants.access());
        if self.files.is_none() && asked.min(granted).is_some() {
            let access = Access::ReadOnly;
            return live.map(|live| Directory { access, ..live });
        }
        let access = if granted < asked {
            granted
        } else {
            wanted.access()
        };
        Some(Directory {
            access: access?,
            path: Some(copy.to_owned()),
            quota_mb: live.and_then(|live| live.quota_mb),
        })
    }
}

impl Binding {
    async fn run(&self, scope: &Arc<Scope>, input: &Input) -> anyhow::Result<Ran> {
        if !self.takes(input) {
            let error = format!("this version is not called for `{}`", input.name());
            let outcome = Fields::from_iter([("error".to_owned(), error.into())]);
            return Ok((outcome, Report::default(), None));
        }
        let tool_call = |name: &String, arguments: &String| ToolCall {
            name: name.clone(),
            arguments: arguments.clone(),
        };
        Ok(match input {
            Input::Tool {
                tool,
                arguments,
                data,
                timeout_ms,
            } => {
                let timeout = Duration::from_millis(*timeout_ms);
                let called = self.call_tool(scope, tool, arguments, data.as_deref(), timeout);
                ran(called.await, outcome::of_tool)
            }
            Input::Conversation {
                conversation,
                offered_tools,
                round,
            } => {
                let mut given: Conversation =
                    serde_json::from_str(conversation).context("input.conversation")?;
                given.offered_tools = offered_tools.clone().map(Bytes::from);
                let called = match round {
                    Some(round) => self.before_round(scope, &mut given, *round).await,
                    None => self.on_request(scope, &mut given).await,
                };
                ran(called, |called| outcome::of_conversation(called, &given))
            }
            Input::ToolArguments { tool, arguments } => {
                let call = tool_call(tool, arguments);
                let called = self.on_tool_arguments(scope, &call).await;
                ran(called, outcome::of_tool_arguments)
            }
            Input::ToolResult {
                tool,
                arguments,
                parts,
                failure,
            } => {
                let call = tool.as_ref().zip(arguments.as_ref());
                let call = call.map(|(tool, arguments)| tool_call(tool, arguments));
                let parts = Vec::from_iter(parts.iter().cloned().map(Part::from));
                let result = failure.clone().map_or(Ok(parts), Err);
                let called = self.on_tool_result(scope, call.as_ref(), &result).await;
                ran(called, outcome::of_tool_result)
            }
            Input::Event { event, envelope } => {
                let called = self.handle_event(scope, event, envelope).await;
                ran(called, outcome::of_event)
            }
        })
    }

    /// Whether a gateway would make this call.
    fn takes(&self, input: &Input) -> bool {
        match input {
            Input::Tool { .. } => self.plugin().is_tool(),
            Input::Conversation { round: None, .. } => self.has_hook(Hook::OnRequest),
            Input::Conversation { .. } => self.has_hook(Hook::BeforeRound),
            Input::ToolArguments { .. } => self.has_hook(Hook::OnToolArguments),
            Input::ToolResult { .. } => self.has_hook(Hook::OnToolResult),
            Input::Event { event, .. } => self.plugin().wants_event(event),
        }
    }
}

fn ran<T>(called: Invocation<T>, outcome: impl FnOnce(&Invocation<T>) -> Fields) -> Ran {
    (outcome(&called), called.report, called.result.err())
}
