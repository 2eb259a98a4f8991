//! The built-in stages that shape what the model is asked. One that is not configured is not bound.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::callbacks::check_url;
use super::rules::{ensure, one_of, within};
use super::{PlannedBinding, numbered};
use crate::config::shorthand::UrlOr;
use crate::config::{Parameters, Problem};

const PARAMETERS: i32 = 100;
const MODERATION: i32 = 500;
const INSTRUCTIONS: i32 = 700;
const TRUNCATION: i32 = 800;
const INTERPRETER: i32 = 900;

const OVERFLOW_ACTIONS: [&str; 2] = ["Truncate", "Throw"];
const TOOL_HANDLERS: [&str; 4] = ["native", "react.v1.selfcall", "react.v1", "ntvcall"];

#[derive(Clone, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "must be a string or a list of strings")]
pub enum Stop {
    One(String),
    Many(Vec<String>),
}

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(extend("type" = ["string", "object"]))]
pub struct InstructionSource {
    /// The URL of the text.
    url: String,
    /// How many seconds the text is kept; 600 by default.
    cache_duration: Option<u32>,
    /// A key that authenticates calls to it, in place of the organisation's hook key.
    hook_key: Option<String>,
    /// Whether calls to it carry a nonce and a signature. By default they do only if it has its own
    /// `hookKey`.
    send_nonce: Option<bool>,
}

/// A conversation that scores above a threshold, from 0 to 1, is withheld. Null is unchecked.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Moderation {
    /// The highest score allowed for violence, from 0 to 1. Unchecked by default.
    violence_threshold: Option<f64>,
    /// The highest score allowed for sexual content, from 0 to 1. Unchecked by default.
    sexual_explicit_threshold: Option<f64>,
    /// The highest score allowed for politics, from 0 to 1. Unchecked by default.
    political_threshold: Option<f64>,
    /// The highest score allowed for dangerous content, from 0 to 1. Unchecked by default.
    dangerous_content_threshold: Option<f64>,
    /// The highest score allowed for attempts at a jailbreak, from 0 to 1. Unchecked by default.
    jailbreak_threshold: Option<f64>,
}

pub(super) fn stages(parameters: &Parameters) -> Result<Vec<PlannedBinding>, Problem> {
    let mut stages = vec![
        defaults(parameters)?,
        moderation(parameters)?,
        instructions(parameters)?,
        truncation(parameters)?,
        interpreter(parameters)?,
    ];
    let sources = &parameters.system_instructions_sources;
    for (field, UrlOr(source)) in numbered("systemInstructionsSources", sources) {
        check_url(&source.url, &field)?;
        let planned = stage("remote_instructions", INSTRUCTIONS, json!(source));
        stages.push(planned.map(|planned| PlannedBinding { field, ..planned }));
    }
    Ok(stages.into_iter().flatten().collect())
}

fn defaults(parameters: &Parameters) -> Result<Option<PlannedBinding>, Problem> {
    within("temperature", parameters.temperature, 0.0, 2.0)?;
    within("topP", parameters.top_p, 0.0, 1.0)?;
    within("presencePenalty", parameters.presence_penalty, -2.0, 2.0)?;
    within("frequencyPenalty", parameters.frequency_penalty, -2.0, 2.0)?;
    let tokens = parameters.max_completion_tokens;
    ensure(tokens != Some(0), "maxCompletionTokens", "must be above 0")?;
    let stop = match &parameters.stop {
        Some(Stop::One(text)) if !text.is_empty() => json!(text),
        Some(Stop::Many(texts)) if !texts.is_empty() => json!(texts),
        _ => Value::Null,
    };
    // Providers keep adding levels, so any word passes.
    let level = |word| given(word).map(str::to_lowercase);
    let config = json!({
        "temperature": parameters.temperature.map(number),
        "top_p": parameters.top_p.map(number),
        "presence_penalty": parameters.presence_penalty.map(number),
        "frequency_penalty": parameters.frequency_penalty.map(number),
        "max_completion_tokens": tokens,
        "stop": stop,
        "reasoning_effort": level(&parameters.reasoning_effort),
        "verbosity": level(&parameters.verbosity),
    });
    Ok(stage("parameters", PARAMETERS, config))
}

fn instructions(parameters: &Parameters) -> Result<Option<PlannedBinding>, Problem> {
    let template = given(&parameters.user_prompt_template);
    let is_usable = template.is_none_or(|template| template.contains("{prompt}"));
    ensure(is_usable, "userPromptTemplate", "must contain `{prompt}`")?;
    let prefill = given(&parameters.assistant_prefill);
    let config = json!({
        "systemInstruction": given(&parameters.system_instruction),
        "userPromptTemplate": template,
        "assistantPrefill": prefill,
        "includePrefillingInMessages": prefill.and(parameters.include_prefilling_in_messages),
    });
    Ok(stage("instructions", INSTRUCTIONS, config))
}

fn truncation(parameters: &Parameters) -> Result<Option<PlannedBinding>, Problem> {
    let size = parameters.context_maximum_size;
    ensure(size != Some(0), "contextMaximumSize", "must be above 0")?;
    let spelt = |action| one_of("contextOverflowAction", action, &OVERFLOW_ACTIONS);
    let action = given(&parameters.context_overflow_action);
    let action = action.map(spelt).transpose()?;
    let config = json!({
        "contextMaximumSize": size,
        "contextOverflowAction": size.and(action),
        "toolContextCount": parameters.tool_context_count.filter(|count| *count > 0),
    });
    Ok(stage("truncation", TRUNCATION, config))
}

fn interpreter(parameters: &Parameters) -> Result<Option<PlannedBinding>, Problem> {
    let handler = given(&parameters.known_tool_handler_name).unwrap_or("native");
    let handler = one_of("knownToolHandlerName", handler, &TOOL_HANDLERS)?;
    let handler = (handler != "native").then_some(handler);
    let config = json!({
        "knownToolHandlerName": handler,
        "toolHandlerModelName": handler.and(given(&parameters.tool_handler_model_name)),
    });
    Ok(stage("interpreter", INTERPRETER, config))
}

fn moderation(parameters: &Parameters) -> Result<Option<PlannedBinding>, Problem> {
    let config = json!(parameters.moderation_parameters);
    for (name, threshold) in config.as_object().into_iter().flatten() {
        let field = format!("moderationParameters.{name}");
        within(&field, threshold.as_f64(), 0.0, 1.0)?;
    }
    let planned = stage("moderation", MODERATION, config);
    Ok(planned.map(|planned| PlannedBinding {
        guards: true,
        ..planned
    }))
}

/// Leaves out the null settings, and the stage itself if none is left.
fn stage(plugin: &str, position: i32, mut config: Value) -> Option<PlannedBinding> {
    let settings = config.as_object_mut()?;
    settings.retain(|_, value| !value.is_null());
    (!settings.is_empty()).then(|| PlannedBinding {
        position,
        ..PlannedBinding::new("", plugin, config)
    })
}

/// A form sends an empty string for a field that was left blank.
pub(super) fn given(text: &Option<String>) -> Option<&str> {
    text.as_deref().filter(|text| !text.is_empty())
}

/// A whole number is sent as one, as it was most likely written.
fn number(value: f64) -> Value {
    match value.fract() == 0.0 {
        true => json!(value as i64),
        false => json!(value),
    }
}
