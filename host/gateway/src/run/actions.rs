//! What a worker can ask for in reply to an event.

use sandgate_chat::{Conversation, Message, json};
use sandgate_sandbox::CallContext;
use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde_json::Value;

use super::Run;
use crate::config::expand::{self, PlannedBinding, callbacks};
use crate::config::{BoundPlugin, Source};
use crate::tools::{ClientTool, ToolSource};

const ASK: &str = "tool.called.ask";
const MAX_REWRITES: usize = 1000;
/// Where an added tool's settings can name a server.
const URL_FIELDS: [&str; 4] = ["/callbackUrl", "/url", "/oauth/tokenUrl", "/oauth/issuer"];

/// How workers changed one request's tools.
#[derive(Clone, Default)]
pub(super) struct ToolChanges {
    pub sources: Vec<ToolSource>,
    pub client_tools: Vec<ClientTool>,
    /// Whether the gateway's own are dropped.
    pub cleared: bool,
}

impl ToolChanges {
    pub fn is_empty(&self) -> bool {
        self.sources.is_empty() && self.client_tools.is_empty() && !self.cleared
    }
}

#[derive(Deserialize)]
struct Action<T> {
    #[serde(rename = "type")]
    kind: String,
    #[serde(default)]
    data: T,
}

#[derive(Deserialize)]
struct Rewrites {
    rewrites: Option<Vec<Rewrite>>,
}

#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "kebab-case")]
enum Rewrite {
    Clear { argument: Option<String> },
    AddMessage { message: Value },
    RemoveMessage { index: i64 },
    AddSystem { message: String },
    AddTool { tool: Value },
    AddProtocolTool { tool: Value },
    AddMcpSource { source: Value },
}

#[derive(Deserialize)]
struct ToolAnswer {
    result: Value,
    messages: Option<Vec<Value>>,
}

fn parse<T: DeserializeOwned>(action: &str, expected: &str) -> Result<T, String> {
    let action: Action<Value> =
        json::read(action.as_bytes()).map_err(|error| format!("invalid action: {error}"))?;
    if !action.kind.eq_ignore_ascii_case(expected) {
        return Err(format!("invalid action: its `type` must be `{expected}`"));
    }
    serde_path_to_error::deserialize(action.data)
        .map_err(|error| format!("invalid action: {error}"))
}

fn message(message: &Value) -> Result<Message, String> {
    Message::parse(&message.to_string()).map_err(|error| format!("invalid action: {error}"))
}

/// A worker's action on `tool.called`.
pub(super) enum ToolAction {
    /// A result in the tool's place, and the messages to follow it.
    Answer(String, Vec<Message>),
    /// Why a person is to decide.
    Ask(String),
}

#[derive(Deserialize)]
struct ApprovalWish {
    reason: Option<String>,
}

pub(super) fn tool_action(action: &str) -> Result<ToolAction, String> {
    let is_ask = |it: Action<Option<IgnoredAny>>| it.kind.eq_ignore_ascii_case(ASK);
    if json::read(action.as_bytes()).is_ok_and(is_ask) {
        let wish: Option<ApprovalWish> = parse(action, ASK)?;
        return Ok(ToolAction::Ask(
            wish.and_then(|it| it.reason).unwrap_or_default(),
        ));
    }
    let answer: ToolAnswer = parse(action, "tool.called.response")?;
    let text = match answer.result {
        Value::String(text) => text,
        Value::Null => String::new(),
        other => other.to_string(),
    };
    Ok(ToolAction::Answer(
        text,
        answer
            .messages
            .iter()
            .flatten()
            .map(message)
            .collect::<Result<_, _>>()?,
    ))
}

/// A request as a worker's action leaves it.
struct RewrittenRequest {
    conversation: Conversation,
    tools: ToolChanges,
    clears_metadata: bool,
}

impl Run {
    /// Applies all of an action, or none of it. Returns whether it changes more than the
    /// conversation.
    pub(super) fn rewrite(
        &self,
        worker: &BoundPlugin,
        action: &str,
        conversation: &mut Conversation,
        tools: &mut ToolChanges,
    ) -> Result<bool, String> {
        let rewrites = parse::<Rewrites>(action, "message.received.response")?
            .rewrites
            .unwrap_or_default();
        if rewrites.len() > MAX_REWRITES {
            return Err(format!(
                "invalid action: it has over {MAX_REWRITES} rewrites"
            ));
        }
        let mut draft = RewrittenRequest {
            conversation: conversation.clone(),
            tools: tools.clone(),
            clears_metadata: false,
        };
        // Indexes count the list that this worker was shown, with earlier workers' instructions.
        let removes = |rewrite: &Rewrite| matches!(rewrite, Rewrite::RemoveMessage { .. });
        if rewrites.iter().any(removes) {
            draft.conversation.merge_instructions();
        }
        let changes_more = rewrites.iter().any(|rewrite| {
            use Rewrite::{AddMessage, AddSystem, RemoveMessage};
            !matches!(
                rewrite,
                AddMessage { .. } | RemoveMessage { .. } | AddSystem { .. }
            )
        });
        for (index, rewrite) in rewrites.into_iter().enumerate() {
            self.apply(worker, rewrite, format!("rewrites[{index}]"), &mut draft)?;
        }
        if draft.clears_metadata {
            self.scope.set_context(CallContext {
                metadata: Default::default(),
                ..CallContext::clone(&self.scope.context())
            });
        }
        (*conversation, *tools) = (draft.conversation, draft.tools);
        Ok(changes_more)
    }

    fn apply(
        &self,
        worker: &BoundPlugin,
        rewrite: Rewrite,
        field: String,
        draft: &mut RewrittenRequest,
    ) -> Result<(), String> {
        let conversation = &mut draft.conversation;
        match rewrite {
            Rewrite::Clear { argument } => draft.clear(
                &argument
                    .as_deref()
                    .unwrap_or("messages")
                    .to_ascii_lowercase(),
            )?,
            Rewrite::AddMessage { message: added } => conversation.messages.push(message(&added)?),
            Rewrite::RemoveMessage { index } => {
                if let Some(index) = usize::try_from(index)
                    .ok()
                    .filter(|index| *index < conversation.length())
                {
                    conversation.messages.remove(index);
                }
            }
            Rewrite::AddSystem { message } => conversation.set_instruction(
                format!("worker.{}", conversation.edits()),
                1000,
                message,
            ),
            Rewrite::AddTool { tool } => {
                draft.tools.client_tools.push(
                    ClientTool::new(&tool)
                        .map_err(|problem| format!("invalid action: {field}.tool {problem}"))?,
                );
            }
            Rewrite::AddProtocolTool { tool } => {
                let redirects = self.gateway.treat_redirect_as_success;
                let wanted = callbacks::protocol_function(field, tool, redirects)
                    .map_err(|problem| format!("invalid action: {problem}"))?;
                draft.tools.sources.push(self.bind_added(worker, wanted)?);
            }
            Rewrite::AddMcpSource { source } => draft
                .tools
                .sources
                .push(self.bind_added(worker, expand::mcp_source(field, source))?),
        }
        Ok(())
    }

    /// An added tool shares its worker's trust only on the worker's own origin.
    fn bind_added(
        &self,
        worker: &BoundPlugin,
        mut wanted: PlannedBinding,
    ) -> Result<ToolSource, String> {
        worker.key.pass_to(&mut wanted.config);
        let is_trusted = |url: &str| {
            url::Url::parse(url).is_ok_and(|url| Some(url.origin()) == worker.trusted_origin)
        };
        let mut urls = URL_FIELDS
            .iter()
            .filter_map(|pointer| wanted.config.pointer(pointer)?.as_str());
        let source = if worker.trusted_origin.is_some() && urls.all(is_trusted) {
            Source::File
        } else {
            Source::Api
        };
        let bound = self.gateway.catalogue.planned_tools(wanted, source);
        let bound = bound.map_err(|problem| format!("invalid action: {problem}"))?;
        match bound.binding().acts_as_user() {
            true => Err("invalid action: a source that a worker adds cannot have `perUser`".into()),
            false => Ok(bound),
        }
    }
}

impl RewrittenRequest {
    fn clear(&mut self, what: &str) -> Result<(), String> {
        match what {
            "messages" => self.conversation.messages.clear(),
            "system" => {
                self.conversation
                    .messages
                    .retain(|message| !message.is_system());
                self.conversation.clear_instructions();
            }
            "tools" => {
                self.conversation.caller_tools = None;
                self.tools = ToolChanges {
                    cleared: true,
                    ..ToolChanges::default()
                };
            }
            "skills" => {}
            "meta" => self.clears_metadata = true,
            "all" => {
                return ["messages", "system", "tools", "skills", "meta"]
                    .iter()
                    .try_for_each(|part| self.clear(part));
            }
            _ => {
                return Err(
                    "invalid action: `clear` takes messages, system, tools, skills, meta or all"
                        .to_owned(),
                );
            }
        }
        self.conversation
            .set_note(format!("cleared.{what}"), "true".to_owned());
        Ok(())
    }
}
