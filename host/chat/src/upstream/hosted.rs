//! Keeps a request from making its provider run tools or other models, or reach what it stores.
//!
//! That would happen on a key that organisations may share, unseen by guards and limits. These
//! checks stand where a request leaves, so they hold for every API's callers and for plugins.

use std::sync::LazyLock;

use memchr::memmem::Finder;

use super::{is_among, unsupported};
use crate::json::node::{Node, each};
use crate::json::{Object, skim};
use crate::protocol::Api;
use crate::protocol::messages::is_client_tool;
use crate::{ApiError, Conversation, Invalid};

/// Chat Completions is extended by every server, so its fields go on unless they are named here.
const CHAT_FIELDS: [&str; 24] = [
    // Hosted tools.
    "web_search_options",
    "search_parameters",
    "search_settings",
    "enable_search",
    "compound_custom",
    "plugins",
    "connectors",
    "data_sources",
    "mcp_servers",
    "container",
    // Other models.
    "models",
    "route",
    "preset",
    "fallbacks",
    "context_window_fallbacks",
    "content_policy_fallbacks",
    "moderation",
    "agent_id",
    // Stored state.
    "store",
    "thread",
    "conversation",
    "previous_response_id",
    "cached_content",
    "vector_store_ids",
];

/// The other APIs gain hosted features often, so of their fields only these go on as they are.
const SAMPLING_FIELDS: [&str; 9] = [
    "temperature",
    "top_p",
    "top_k",
    "min_p",
    "repetition_penalty",
    "chat_template_kwargs",
    "provider",
    "service_tier",
    "metadata",
];
const MESSAGES_FIELDS: [&str; 7] = [
    "cache_control",
    "context_management",
    "compaction",
    "inference_geo",
    "output_format",
    "server_timeout_minutes",
    "speed",
];
const RESPONSES_FIELDS: [&str; 10] = [
    "client_metadata",
    "image",
    "max_tool_calls",
    "parallel_tool_calls",
    "prompt_cache_key",
    "prompt_cache_options",
    "prompt_cache_retention",
    "safety_identifier",
    "truncation",
    "user",
];

/// How the names of Anthropic's betas for such features start. Any other beta does nothing of the
/// kind without a field, a block or a tool, and those are let through by name.
const BETAS: [&str; 13] = [
    "advisor-tool",
    "agent-memory",
    "code-execution",
    "fallback-credit",
    "files-api",
    "managed-agents",
    "mcp-",
    "message-threads",
    "resumption",
    "server-side-fallback",
    "skills-",
    "user-profiles",
    "web-fetch",
];

/// Whether a field that no writer reads must be kept from an upstream of `api`.
pub(super) fn is_hosted_field(api: Api, name: &str, value: &[u8]) -> bool {
    let has = |raw: &[u8], name| Node::read(raw).map_or(true, |it| it.get(name).is_some());
    match (api, name) {
        (Api::Chat, "store") => value != b"false",
        // Where Gemini takes the name of a stored cache.
        (Api::Chat, "extra_body") => Node::read(value).map_or(true, |body| {
            (body.get("google")).is_some_and(|it| has(it, "cached_content"))
        }),
        (Api::Chat, _) => is_among(name, &CHAT_FIELDS),
        (Api::Responses, "prompt_cache_options") => has(value, "comparison_response_id"),
        _ if SAMPLING_FIELDS.contains(&name) => false,
        (Api::Messages, _) => !MESSAGES_FIELDS.contains(&name),
        (Api::Responses, _) => !RESPONSES_FIELDS.contains(&name),
    }
}

pub fn is_hosted_beta(beta: &str) -> bool {
    let beta = beta.trim().to_ascii_lowercase();
    BETAS.iter().any(|start| beta.starts_with(start))
}

/// Whether a Messages block other than text, media, thinking, a call or a result may be sent.
/// `fields` are those beside its `type`.
pub(crate) fn is_plain_block(kind: &str, fields: &Node) -> Result<bool, Invalid> {
    if kind != "compaction" {
        return is_plain_leaf(kind, fields);
    }
    let mut is_plain = true;
    each("tool_changes", fields.get("tool_changes"), |change, _| {
        is_plain &= is_plain_leaf(&change.word("type"), &change)?;
        Ok(())
    })?;
    Ok(is_plain)
}

fn is_plain_leaf(kind: &str, fields: &Node) -> Result<bool, Invalid> {
    if !matches!(kind, "tool_addition" | "tool_removal") {
        return Ok(matches!(
            kind,
            "search_result" | "tool_reference" | "browser_state"
        ));
    }
    let tool = fields.child("tool")?;
    let defined = tool.child("definition")?.word("type");
    Ok(match &*tool.word("type") {
        "tool_reference" => true,
        "tool_definition" => matches!(&*defined, "" | "custom") || is_client_tool(&defined),
        _ => false,
    })
}

pub(crate) fn refuse_stored_file(medium: &Node) -> Result<(), Invalid> {
    match medium.get("file_id") {
        Some(_) => Err(Invalid(
            "`file_id` names a file in the provider's store, which this gateway does not reach; \
             send the file's data or its URL"
                .to_owned(),
        )),
        None => Ok(()),
    }
}

/// Checks a request for a Chat Completions upstream. Returns its fields anew if some must go.
pub fn confine_chat(
    conversation: Option<&Conversation>,
    fields: &Object,
    tools: Option<&[u8]>,
) -> Result<Option<Object>, ApiError> {
    let given = |name| fields.get(name).map(|raw| &raw[..]);
    let known = conversation.and_then(|it| it.function_tools.as_deref());
    let is_unread = |list: &&[u8]| known.is_none_or(|known| !std::ptr::eq(known, *list));
    each(
        "tools",
        tools.or(given("tools")).filter(is_unread),
        |tool, _| match &*tool.word("type") {
            "" | "function" | "custom" => Ok(()),
            kind => Err(unsupported("tool", kind)),
        },
    )
    .map_err(|problem| ApiError::new(400, "invalid_value", problem.0))?;
    let own = conversation.into_iter().flat_map(|it| &it.messages);
    let own = own.map(|it| (!it.is_known_to_have_no_parts()).then(|| &it.raw()[..]));
    let messages = own.chain(skim::objects(given("messages")).map(Some));
    for (index, message) in messages.enumerate() {
        let Some(message) = message else { continue };
        check_chat_message(message)
            .map_err(|problem| ApiError::invalid(&format!("messages[{index}]"), problem))?;
    }
    let is_hosted = |name: &str, value: &[u8]| is_hosted_field(Api::Chat, name, value);
    let has_hosted = fields.iter().any(|(name, value)| is_hosted(name, value));
    Ok(has_hosted.then(|| {
        let mut kept = fields.clone();
        kept.retain(|name, value| !is_hosted(name, value));
        kept
    }))
}

fn check_chat_message(message: &[u8]) -> Result<(), Invalid> {
    // The key is either spelt out or has an escape, so most messages need no reading.
    static SIGNS: LazyLock<[Finder<'static>; 2]> =
        LazyLock::new(|| ["file_id", r"\u00"].map(Finder::new));
    if SIGNS.iter().all(|sign| sign.find(message).is_none()) {
        return Ok(());
    }
    let [content] = skim::pick(message, ["content"])?;
    for part in skim::objects(content) {
        let part = Node::read(part)?;
        refuse_stored_file(&part)?;
        for (_, inner) in part.iter().filter(|(_, raw)| raw.starts_with(b"{")) {
            refuse_stored_file(&Node::read(inner)?)?;
        }
    }
    Ok(())
}
