//! Calls the tool, hook or worker that a case names, and gives what came of it as JSON.

use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, anyhow, ensure};
use sandgate_chat::{ChatRequest, Conversation, Part, ToolResult};
use sandgate_gateway::Trial;
use sandgate_gateway::config::{Catalogue, Source, ToolSetting};
use sandgate_gateway::tool_text;
use sandgate_sandbox::{
    Binding, CallVerdict, Hook, Invocation, ModelStep, Outcome, Refusal, ReplyPiece, Report, Scope,
    ToolCall, Verdict,
};
use serde::Serialize;
use serde_json::{Value, json};

use super::cases::{Case, Object};
use super::expect::text_fields;
use crate::remote::items;

/// What a case's calls into the plugin used.
#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Usage {
    /// Why the plugin gave no answer, with any backtrace.
    pub fault: Option<String>,
    pub fuel: u64,
    pub memory_bytes: usize,
    pub ms: f64,
    #[serde(skip)]
    pub denied: Vec<String>,
}

pub struct Calls<'a> {
    case: &'a Case,
    scope: &'a Arc<Scope>,
    pub usage: Usage,
    /// The reason for which the latest call into the plugin asked for approval.
    asked: Option<String>,
}

/// An outcome's fields, or the plugin's error.
type Ended = Result<Value, String>;

impl<'a> Calls<'a> {
    pub fn new(case: &'a Case, scope: &'a Arc<Scope>) -> Self {
        Self {
            case,
            scope,
            usage: Usage::default(),
            asked: None,
        }
    }

    /// Fails if the case does not fit the plugin.
    pub async fn run(&mut self, catalogue: &Catalogue, id: &str) -> anyhow::Result<Object> {
        let config = Value::from(self.case.config.clone());
        let binding = catalogue.bind(id, config.clone(), Source::File);
        let binding = binding.context("the plugin refuses the case's `config` or `limits`")?;
        let ended = match (self.case.hook, &self.case.event) {
            (Some(hook), _) => self.hook(&binding, hook).await?,
            (_, Some(event)) => self.event(&binding, event).await?,
            _ => {
                ensure!(
                    binding.plugin().is_tool(),
                    "the plugin has no tools, so the case needs a `hook` or an `event`"
                );
                let (plugin, source) = (id.to_owned(), Source::File);
                let setting = ToolSetting {
                    plugin,
                    config,
                    source,
                };
                self.tool(catalogue, setting).await?
            }
        };
        let outcome = ended.unwrap_or_else(|error| json!({ "error": error }));
        Ok(serde_json::from_value(outcome)?)
    }

    async fn tool(&mut self, catalogue: &Catalogue, setting: ToolSetting) -> anyhow::Result<Ended> {
        let source = catalogue.tool_source(&setting.plugin.clone(), setting)?;
        // `ID/NAME` is how messages name a tool.
        let prefix = format!("{}/", source.label());
        let name = self.case.tool.as_deref();
        let name = name.map(|name| name.strip_prefix(&prefix).unwrap_or(name));
        let arguments = self.case.arguments();
        let trial = Trial::run(self.scope, None, &source, name, &arguments).await;
        let trial = trial.map_err(|why| anyhow!("tool: {why}"))?;
        self.count(trial.report, trial.latency_ms);
        self.usage.fault = trial.fault_detail;
        Ok(trial.result.map(|parts| result_fields(&Ok(parts))))
    }

    async fn hook(&mut self, binding: &Binding, hook: Hook) -> anyhow::Result<Ended> {
        ensure!(
            binding.has_hook(hook),
            "the plugin has no {} hook, or its `config` switches that off",
            json!(hook)
        );
        let (scope, case) = (self.scope, self.case);
        let call = case.tool.clone().map(|name| ToolCall {
            name,
            arguments: case.arguments(),
        });
        let mut conversation = self.conversation()?;
        let ended = match hook {
            Hook::OnRequest => {
                let called = binding.on_request(scope, &mut conversation);
                self.metered(called).await.map(verdict_fields)
            }
            Hook::BeforeRound => {
                let called = binding.before_round(scope, &mut conversation, case.round);
                self.metered(called).await.map(verdict_fields)
            }
            Hook::CallModel => self.call_model(binding, &mut conversation).await,
            Hook::OnToolArguments => {
                let call = call.context("this hook's case needs a `tool`")?;
                return Ok(self.tool_arguments(binding, &call).await);
            }
            Hook::OnToolResult => return Ok(self.tool_result(binding, call.as_ref()).await),
            Hook::OnOutput => return Ok(self.output(binding).await),
        };
        let tools = parsed(&conversation.tools());
        let after = json!({
            "messages": parsed(&conversation.rendered()),
            "parameters": serde_json::from_slice::<Value>(&conversation.parameters.to_bytes())?,
            "tools": items(&tools).map(|tool| &tool["function"]["name"]).collect::<Vec<_>>(),
        });
        Ok(ended.map(|fields| merged(fields, after)))
    }

    fn messages(&self) -> Value {
        let usual = || json!([{"role": "user", "content": "Hello"}]);
        self.case.messages.clone().map_or_else(usual, Value::from)
    }

    fn conversation(&self) -> anyhow::Result<Conversation> {
        let request = json!({"model": "test", "messages": self.messages()});
        let request = merged(request, self.case.parameters.clone().into());
        let request = ChatRequest::parse(request.to_string().into());
        let mut conversation = request
            .map_err(|error| anyhow!(error.message))?
            .conversation;
        let offer = |name| json!({"type": "function", "function": {"name": name}});
        let offered: Vec<_> = self.case.tools.iter().map(offer).collect();
        conversation.offered_tools =
            (!offered.is_empty()).then(|| json!(offered).to_string().into());
        Ok(conversation)
    }

    async fn call_model(&mut self, binding: &Binding, conversation: &mut Conversation) -> Ended {
        let (sender, mut pieces) = tokio::sync::mpsc::channel(16);
        let (mut text, mut calls) = (String::new(), Vec::new());
        let gather = async {
            while let Some(piece) = pieces.recv().await {
                match piece {
                    ReplyPiece::Text(more) => text += &more,
                    ReplyPiece::Call { name, arguments } => {
                        calls.push(json!({"name": name, "arguments": parsed(&arguments)}));
                    }
                }
            }
        };
        let called = self.metered(binding.call_model(self.scope, conversation, sender));
        Ok(match tokio::join!(called, gather).0? {
            ModelStep::Replied => json!({"verdict": "replied", "text": text, "calls": calls}),
            ModelStep::Delegate(fields) => {
                json!({"verdict": "delegate", "fields": parsed(&fields)})
            }
        })
    }

    async fn tool_arguments(&mut self, binding: &Binding, call: &ToolCall) -> Ended {
        let called = binding.on_tool_arguments(self.scope, call);
        let (verdict, arguments) = match self.metered(called).await? {
            CallVerdict::Proceed => ("proceed", parsed(&call.arguments)),
            CallVerdict::Rewrite(new) => ("rewrite", parsed(&new)),
            CallVerdict::Block(why) => return Ok(json!({"verdict": "block", "message": why})),
        };
        Ok(json!({"verdict": verdict, "arguments": arguments, "approval": self.approval()}))
    }

    /// False where it did not ask, as TOML has no null for a case to expect.
    fn approval(&self) -> Value {
        self.asked.clone().map_or(Value::Bool(false), Value::String)
    }

    async fn tool_result(&mut self, binding: &Binding, call: Option<&ToolCall>) -> Ended {
        let text = Part::Text(self.case.result.clone());
        let given = self.case.failure.clone().map_or(Ok(vec![text]), Err);
        let called = binding.on_tool_result(self.scope, call, &given);
        let (verdict, result) = match self.metered(called).await? {
            Some(changed) => ("replace", changed),
            None => ("proceed", given),
        };
        let fields = result_fields(&result);
        Ok(merged(json!({ "verdict": verdict }), fields))
    }

    /// As in a stream, the last push is an empty one.
    async fn output(&mut self, binding: &Binding) -> Ended {
        let filter = binding.open_filter(self.scope).await;
        let mut filter = filter.map_err(|fault| fault.to_string())?;
        let pushes = match binding.plugin().manifest().stage.whole_reply {
            true => vec![(self.case.pieces.concat(), true)],
            false => {
                let pieces = self.case.pieces.iter().map(|piece| (piece.clone(), false));
                pieces.chain([(String::new(), true)]).collect()
            }
        };
        let (mut given, mut verdict) = (Vec::new(), json!({"verdict": "proceed"}));
        for (piece, last) in pushes {
            match self.metered(filter.push(&piece, last)).await? {
                Ok(text) => given.push(text),
                Err(refusal) => {
                    verdict = refusal_fields(refusal);
                    break;
                }
            }
        }
        let fields = json!({"text": given.concat(), "pieces": given});
        Ok(merged(verdict, fields))
    }

    async fn event(&mut self, binding: &Binding, name: &str) -> anyhow::Result<Ended> {
        let (scope, case) = (self.scope, self.case);
        let data = match name {
            "message.received" => json!({"messages": self.messages()}),
            "tool.called" => {
                let tool = case.tool.as_ref();
                let tool = tool.context("this event's case needs a `tool`")?;
                json!({"toolName": tool, "toolArguments": parsed(&case.arguments())})
            }
            _ => anyhow::bail!("`event` must be message.received or tool.called"),
        };
        ensure!(
            binding.plugin().wants_event(name),
            "the plugin is no worker, or its `worker.events` leaves out {name}"
        );
        let context = scope.context();
        let (origin, user, metadata) = (context.call_source, &case.user, &case.metadata);
        let caller = json!({"origin": origin, "externalUserId": user, "metadata": metadata});
        let event = json!({"name": name, "data": merged(data, caller)});
        let envelope = json!({"gatewayId": "test", "moment": context.moment(), "event": event});
        let envelope = envelope.to_string();
        let called = binding.handle_event(scope, name, &envelope);
        let handled = self.metered(called).await;
        Ok(handled.map(|outcome| match outcome {
            Outcome::Proceed if name == "tool.called" => {
                json!({"verdict": "proceed", "approval": self.approval()})
            }
            Outcome::Proceed => json!({"verdict": "proceed"}),
            Outcome::Stop(message) => json!({"verdict": "stop", "message": message}),
            Outcome::Act(action) => json!({"verdict": "act", "action": parsed(&action)}),
        }))
    }

    async fn metered<T>(
        &mut self,
        call: impl Future<Output = Invocation<Result<T, String>>>,
    ) -> Result<T, String> {
        let began = Instant::now();
        let Invocation { result, report } = call.await;
        self.count(report, began.elapsed().as_secs_f64() * 1000.0);
        result.unwrap_or_else(|fault| {
            self.usage.fault = Some(fault.detail());
            Err(fault.to_string())
        })
    }

    fn count(&mut self, report: Report, ms: f64) {
        self.asked = report.asks_approval;
        let usage = &mut self.usage;
        usage.fuel += report.fuel;
        usage.memory_bytes = usage.memory_bytes.max(report.peak_memory);
        usage.ms += ms;
        usage.denied.extend(report.denied);
    }
}

fn verdict_fields(verdict: Verdict) -> Value {
    match verdict {
        Verdict::Proceed => json!({"verdict": "proceed"}),
        Verdict::AskModel => json!({"verdict": "ask-model"}),
        Verdict::Answer(text) => json!({"verdict": "answer", "text": text}),
        Verdict::Refuse(refusal) => refusal_fields(refusal),
    }
}

fn refusal_fields(it: Refusal) -> Value {
    json!({"verdict": "refuse", "status": it.status, "code": it.code, "message": it.message})
}

fn result_fields(result: &ToolResult) -> Value {
    match result {
        Ok(_) => text_fields(&tool_text(result)).into(),
        Err(message) => json!({ "message": message }),
    }
}

/// What is not JSON stays text, so that a case shows it.
fn parsed(json: &str) -> Value {
    serde_json::from_str(json).unwrap_or_else(|_| json.into())
}

fn merged(mut fields: Value, more: Value) -> Value {
    if let (Value::Object(fields), Value::Object(more)) = (&mut fields, more) {
        fields.extend(more);
    }
    fields
}
