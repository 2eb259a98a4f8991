//! The built-in stages that shape what the model is asked. One that is not configured is not bound.

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Value, json};

use super::Wanted;
use crate::setup::{Parameters, Problem};

const PARAMETERS: i32 = 100;
const INSTRUCTIONS: i32 = 700;

#[derive(Clone, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "must be a string or a list of strings")]
pub enum Stop {
    One(String),
    Many(Vec<String>),
}

pub(super) fn stages(parameters: &Parameters) -> Result<Vec<Wanted>, Problem> {
    let stages = [defaults(parameters)?, instructions(parameters)?];
    Ok(stages.into_iter().flatten().collect())
}

fn defaults(parameters: &Parameters) -> Result<Option<Wanted>, Problem> {
    within("temperature", parameters.temperature, 0.0, 2.0)?;
    within("topP", parameters.top_p, 0.0, 1.0)?;
    within("presencePenalty", parameters.presence_penalty, -2.0, 2.0)?;
    within("frequencyPenalty", parameters.frequency_penalty, -2.0, 2.0)?;
    above_zero("maxCompletionTokens", parameters.max_completion_tokens)?;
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
        "max_completion_tokens": parameters.max_completion_tokens,
        "stop": stop,
        "reasoning_effort": level(&parameters.reasoning_effort),
        "verbosity": level(&parameters.verbosity),
    });
    Ok(stage("parameters", PARAMETERS, config))
}

fn instructions(parameters: &Parameters) -> Result<Option<Wanted>, Problem> {
    let template = given(&parameters.user_prompt_template);
    if template.is_some_and(|template| !template.contains("{prompt}")) {
        return Err(Problem::new(
            "userPromptTemplate",
            "must contain `{prompt}`",
        ));
    }
    let prefill = given(&parameters.assistant_prefill);
    let config = json!({
        "systemInstruction": given(&parameters.system_instruction),
        "userPromptTemplate": template,
        "assistantPrefill": prefill,
        "includePrefillingInMessages": prefill.and(parameters.include_prefilling_in_messages),
    });
    Ok(stage("instructions", INSTRUCTIONS, config))
}

/// Leaves out the null settings, and the stage itself if none is left.
fn stage(plugin: &str, position: i32, mut config: Value) -> Option<Wanted> {
    let settings = config.as_object_mut()?;
    settings.retain(|_, value| !value.is_null());
    (!settings.is_empty()).then(|| Wanted {
        position,
        ..Wanted::new("", plugin, config)
    })
}

/// A form sends an empty string for a field that was left blank.
fn given(text: &Option<String>) -> Option<&str> {
    text.as_deref().filter(|text| !text.is_empty())
}

/// A whole number is sent as one, as it was most likely written.
fn number(value: f64) -> Value {
    match value.fract() == 0.0 {
        true => json!(value as i64),
        false => json!(value),
    }
}

fn within(field: &str, value: Option<f64>, least: f64, most: f64) -> Result<(), Problem> {
    match value.is_none_or(|value| (least..=most).contains(&value)) {
        true => Ok(()),
        false => Err(Problem::new(
            field,
            format!("must be from {least} to {most}"),
        )),
    }
}

fn above_zero(field: &str, value: Option<u32>) -> Result<(), Problem> {
    match value {
        Some(0) => Err(Problem::new(field, "must be above 0")),
        _ => Ok(()),
    }
}
