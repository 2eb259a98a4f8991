//! A gateway's parameters, as the file and the API give them.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;

use super::expand::callbacks::{FunctionSource, ProtocolFunction, RemoteWorker};
use super::expand::pipeline;
use super::expand::retrieval::QueryStrategyParameters;
use super::shorthand::{IdOr, UrlOr};
use super::{Problem, ToolEntry};

const INTEGRATED: &str = "@integrated";
const MAX_STEPS: u32 = 100;
/// For each list in a gateway.
pub const MAX_ITEMS: usize = 1000;
/// For the lists that name one tool in each item.
pub const MAX_TOOL_ITEMS: usize = 20_000;

/// The most items in a gateway's list of this name.
pub fn max_items(list: &str) -> usize {
    match list {
        "enabledToolIds" => MAX_TOOL_ITEMS,
        _ => MAX_ITEMS,
    }
}

/// The settings of a gateway.
// It holds secrets, so it has no `Debug`.
#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Parameters {
    /// The base URL of the gateway's own model server, or `@integrated` (the default) to use an entry
    /// of the operator's `models`.
    pub base_address: Option<String>,
    /// The name of that entry, or the model's name at `baseAddress`. Required.
    pub model_name: String,
    /// The provider's key, for a gateway with its own `baseAddress`.
    pub api_key: Option<String>,
    /// The API that its own `baseAddress` speaks. The default is `responses` at OpenAI, `messages` at
    /// Anthropic, and `chat` elsewhere.
    pub api: Option<crate::models::UpstreamApi>,
    /// Azure's `api-version`, for its own `baseAddress`. `modelName` is then a deployment.
    pub api_version: Option<String>,
    /// The header that carries `apiKey`, if not the API's usual one.
    pub api_key_header: Option<String>,
    /// Entries of `models` to ask in turn when its own `baseAddress` is down.
    pub fallbacks: Vec<String>,
    /// The entries of `models` that its stages may call, as for moderation. The default is all of them,
    /// or none for a gateway with its own `baseAddress`.
    pub auxiliary_models: Option<Vec<String>>,
    /// How often the model is asked again after a temporary fault. The default is the entry's, or 2.
    pub retries: Option<u32>,
    /// How long to wait for the model. Each timeout given here replaces the entry's.
    pub timeouts: Option<crate::models::Timeouts>,
    /// What the model at its own `baseAddress` charges. An entry of `models` has its own price.
    pub price: Option<crate::request::price::Price>,
    /// The `temperature` of a request that gives none, from 0 to 2.
    pub temperature: Option<f64>,
    /// The `top_p` of a request that gives none, from 0 to 1.
    pub top_p: Option<f64>,
    /// The `presence_penalty` of a request that gives none, from -2 to 2.
    pub presence_penalty: Option<f64>,
    /// The `frequency_penalty` of a request that gives none, from -2 to 2.
    pub frequency_penalty: Option<f64>,
    /// The most tokens in an answer, for a request that sets no limit.
    pub max_completion_tokens: Option<u32>,
    /// The stop sequences of a request that gives none.
    pub stop: Option<pipeline::Stop>,
    /// The `reasoning_effort` of a request that gives none, such as `low`.
    pub reasoning_effort: Option<String>,
    /// The `verbosity` of a request that gives none, such as `low`.
    pub verbosity: Option<String>,
    /// Text that starts the system prompt.
    pub system_instruction: Option<String>,
    /// A template for each user message, whose text takes the place of `{prompt}`.
    pub user_prompt_template: Option<String>,
    /// The start of an answer, which the model continues.
    pub assistant_prefill: Option<String>,
    /// Whether the caller gets `assistantPrefill` as part of the answer. False by default.
    pub include_prefilling_in_messages: Option<bool>,
    /// URLs whose text follows `systemInstruction`.
    pub system_instructions_sources: Vec<UrlOr<pipeline::InstructionSource>>,
    /// The most tokens in a conversation, counted as 4 characters each. No limit by default.
    pub context_maximum_size: Option<u32>,
    /// What happens to a longer conversation: `Truncate` (the default), or `Throw` to refuse it.
    pub context_overflow_action: Option<String>,
    /// How many of the newest tool results stay whole. The default, 0, keeps all.
    pub tool_context_count: Option<u32>,
    /// Thresholds above which a conversation is withheld from the model.
    pub moderation_parameters: Option<pipeline::Moderation>,
    /// The ids or names of the collections to search for documents that help the model.
    pub knowledge_collections: Vec<String>,
    /// The most documents from a search, from 1 to 128; 5 by default.
    pub knowledge_base_maximum_results: Option<u32>,
    /// The lowest cosine similarity of a document, from 0 to 1; 0.2 by default.
    pub knowledge_base_minimum_score: Option<f64>,
    /// Whether to add the documents that share a found one's reference. False by default.
    pub knowledge_use_references: Option<bool>,
    /// Whether the model sees each document's metadata. False by default.
    pub knowledge_use_meta_descriptions: Option<bool>,
    /// How the query is made: `Plain` (the default), `Concatenate`, `UserRewrite`, `FullRewrite` or
    /// `QueryFunction`.
    pub query_strategy: Option<String>,
    /// How much of the conversation the query is made from.
    pub query_strategy_parameters: Option<QueryStrategyParameters>,
    /// The catalogue tools that the model is offered, each as `ID`, `ID/TOOL`, a table, or a pattern for HTTP-API tools such as `github_*`. Also spelt `enabled_tool_ids`.
    #[serde(alias = "enabled_tool_ids")]
    pub enabled_tool_ids: Vec<IdOr<ToolEntry>>,
    /// How the model calls tools: `native` (the default), `react.v1.selfcall`, `react.v1` or `ntvcall`.
    pub known_tool_handler_name: Option<String>,
    /// The entry of `models` that chooses tools for `react.v1` and `ntvcall`.
    pub tool_handler_model_name: Option<String>,
    /// The most rounds of tool calls in one request, up to 100; 5 by default.
    pub max_steps: Option<u32>,
    /// The time allowed for one tool call, up to the server's `maxToolTimeoutMs`; 10,000 by default.
    pub tool_timeout_ms: Option<u64>,
    /// Which calls are held once the conversation holds outside text, and who decides on them.
    pub flow: super::FlowSettings,
    /// Whether a request may bring its own `tools`. True by default.
    pub allow_caller_tools: Option<bool>,
    /// What a request's own `tools` do to the gateway's: `replace` them (the default), or `merge`
    /// with them.
    pub caller_tools: CallerTools,
    /// Whether its tools are offered to MCP clients. By default they are, unless that would bypass a
    /// guard or `allowCallerTools` is false.
    pub allow_mcp: Option<bool>,
    /// The groups that are offered a tool, by its name or a pattern with `*`. A user needs one group
    /// of each entry that matches. A key is in no group.
    pub tool_access: BTreeMap<String, Vec<String>>,
    /// Tools in OpenAI's format, which the model is offered and the client runs.
    pub tools: Vec<Value>,
    /// MCP servers whose tools the model is offered.
    pub mcp_sources: Vec<super::expand::McpSource>,
    /// Tools that are run by calling your own HTTP endpoints.
    pub protocol_functions: Vec<ProtocolFunction>,
    /// Endpoints that list such tools.
    pub protocol_function_sources: Vec<UrlOr<FunctionSource>>,
    /// Whether a 3xx reply from a function or the remote worker counts as a success.
    pub treat_redirect_as_success: bool,
    /// Plugins that process the conversation, in order.
    pub stages: Vec<IdOr<PluginEntry>>,
    /// Plugins that approve or change requests and tool calls, in order.
    pub workers: Vec<IdOr<PluginEntry>>,
    /// An HTTP endpoint that acts as a worker, after `workers`.
    pub worker_url: Option<UrlOr<RemoteWorker>>,
    /// The ids or slugs of skills that the model may read.
    pub skills: Vec<String>,
    /// Whether to offer only `read_skill`, `alwaysVisibleTools` and the active skills' tools.
    pub hide_tools_without_skill: bool,
    /// Whether the model finds tools with `find_tools`, in place of being offered them all: `auto`
    /// (the default, which is on above 128 tools), `on` or `off`.
    pub tool_search: crate::tools::ToolSearch,
    /// The tools that `toolSearch` and `hideToolsWithoutSkill` do not hide.
    pub always_visible_tools: Vec<String>,
    /// The media accepted: `Image`, `Audio`, `Video`, `File`, `OtherFiles`, or `All` (the default).
    pub enabled_multimodal_features: Option<Vec<String>>,
    /// The media that are turned into text before the model sees them, by the same names.
    pub multimodal_preprocess: Vec<String>,
    /// Whether the history keeps each request and reply, encrypted.
    pub keep_bodies: bool,
    /// Whether `/v1/responses` may store responses. True by default.
    pub store_responses: Option<bool>,
    /// Values for the call context that tools and workers receive. They win over a request's.
    pub metadata: BTreeMap<String, String>,
    /// The IANA zone of the call context's `moment`; UTC by default.
    pub time_zone: Option<String>,
}

/// What a request's own tools do to the gateway's.
#[derive(Clone, Copy, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum CallerTools {
    #[default]
    Replace,
    Merge,
}

/// A stage or worker in a gateway. Its id alone may stand for it.
#[derive(Clone, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "PluginUse", extend("type" = ["string", "object"]))]
pub struct PluginEntry {
    /// The plugin's id.
    pub id: String,
    /// The plugin's configuration in this gateway.
    pub config: Option<Value>,
    /// Whether the request goes on when the plugin fails.
    #[serde(default)]
    pub fail_open: bool,
    /// A stage's place in the pipeline: lower runs earlier, and the default is 400.
    pub position: Option<i32>,
}

impl Parameters {
    pub(super) fn check_ranges(&self) -> Result<(), Problem> {
        if self.model_name.trim().is_empty() {
            return Err(Problem::new("modelName", "is required"));
        }
        if self.max_steps() > MAX_STEPS {
            return Err(Problem::new(
                "maxSteps",
                format!("must be at most {MAX_STEPS}"),
            ));
        }
        if self.tool_timeout_ms == Some(0) {
            return Err(Problem::new("toolTimeoutMs", "must be above 0"));
        }
        self.flow.check().map_err(|problem| problem.under("flow"))?;
        let lists = [
            ("enabledToolIds", self.enabled_tool_ids.len()),
            ("tools", self.tools.len()),
            ("stages", self.stages.len()),
            (
                "systemInstructionsSources",
                self.system_instructions_sources.len(),
            ),
            ("workers", self.workers.len()),
            ("protocolFunctions", self.protocol_functions.len()),
            (
                "protocolFunctionSources",
                self.protocol_function_sources.len(),
            ),
        ];
        match lists
            .iter()
            .find(|(field, length)| *length > max_items(field))
        {
            Some((field, _)) => Err(Problem::new(
                *field,
                format!("must have at most {} items", max_items(field)),
            )),
            None => Ok(()),
        }
    }

    /// The URL of its own model server. `None` if it uses an entry of `models`.
    pub(super) fn own_address(&self) -> Option<&String> {
        (self.base_address.as_ref()).filter(|address| !address.eq_ignore_ascii_case(INTEGRATED))
    }

    pub fn max_steps(&self) -> u32 {
        self.max_steps.unwrap_or(5)
    }

    pub fn tool_timeout(&self) -> std::time::Duration {
        std::time::Duration::from_millis(self.tool_timeout_ms.unwrap_or(10_000))
    }
}
