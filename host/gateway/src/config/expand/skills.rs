//! Skills, and the stage that offers a gateway's to its model.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::rules::at_most;
use super::{PlannedBinding, numbered};
use crate::config::{MAX_ITEMS, Parameters, Problem};
use crate::tools::ToolSource;

const PLUGIN: &str = "skills";
const POSITION: i32 = 750;
const MAX_SLUG_CHARS: usize = 64;
const MAX_DESCRIPTION_CHARS: usize = 4096;

/// Instructions that a model reads when it needs them.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
pub struct Skill {
    /// 1 to 64 of letters, digits, `_`, `.` and `-`.
    pub slug: String,
    /// Tells the model when to read it.
    #[serde(default)]
    pub description: String,
    /// What the model reads.
    pub instructions: String,
    /// What else reading it does.
    #[serde(default)]
    pub options: SkillOptions,
}

#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct SkillOptions {
    /// The tools that it shows under `hideToolsWithoutSkill`.
    pub allowed_tools_names: Vec<String>,
}

impl Skill {
    pub fn check(&self) -> Result<(), Problem> {
        let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"_.-".contains(&byte);
        if !(1..=MAX_SLUG_CHARS).contains(&self.slug.len()) || !self.slug.bytes().all(is_allowed) {
            let why = format!("must be 1 to {MAX_SLUG_CHARS} of letters, digits, `_`, `.` and `-`");
            return Err(Problem::new("slug", why));
        }
        if self.description.chars().count() > MAX_DESCRIPTION_CHARS {
            let why = format!("must have at most {MAX_DESCRIPTION_CHARS} characters");
            return Err(Problem::new("description", why));
        }
        let tools = &self.options.allowed_tools_names;
        at_most("options.allowedToolsNames", tools, MAX_ITEMS)
    }
}

/// An organisation's skills, by id and by slug.
#[derive(Clone, Default)]
pub struct Skills(HashMap<String, Arc<Skill>>);

impl Skills {
    /// Takes pairs of an id and a skill. An id wins over another skill's equal slug.
    pub fn new(all: impl IntoIterator<Item = (String, Skill)>) -> Self {
        let mut found = HashMap::new();
        for (id, skill) in all {
            let skill = Arc::new(skill);
            found.entry(skill.slug.clone()).or_insert(skill.clone());
            found.insert(id, skill);
        }
        Self(found)
    }
}

/// The skills that a gateway names but that do not exist.
pub fn missing(parameters: &Parameters, skills: &Skills) -> Vec<Problem> {
    numbered("parameters.skills", &parameters.skills)
        .filter(|(_, name)| !skills.0.contains_key(*name))
        .map(|(field, name)| Problem::new(field, format!("there is no skill `{name:.100}`")))
        .collect()
}

/// Whether a gateway's problem is one that [`missing`] gives.
pub fn is_missing(problem: &Problem) -> bool {
    problem.field.starts_with("parameters.skills[")
}

/// Under `hideToolsWithoutSkill`, the tools that are always visible or that some skill shows.
pub fn reachable_tools(parameters: &Parameters, skills: &Skills) -> Option<HashSet<String>> {
    let chosen = (parameters.skills.iter()).filter_map(|name| skills.0.get(name));
    let shown = chosen.flat_map(|skill| &skill.options.allowed_tools_names);
    let all = shown.chain(&parameters.always_visible_tools).cloned();
    parameters.hide_tools_without_skill.then(|| all.collect())
}

/// Whether it offers `read_skill`, which is of no use without the gateway's system prompt.
pub fn is_reader(source: &ToolSource) -> bool {
    source.binding().plugin().id() == PLUGIN
}

/// Tools stay hidden even when every skill is gone.
pub(super) fn stage(
    parameters: &Parameters,
    skills: &Skills,
) -> Result<Option<PlannedBinding>, Problem> {
    let always_visible = &parameters.always_visible_tools;
    at_most("skills", &parameters.skills, MAX_ITEMS)?;
    at_most("alwaysVisibleTools", always_visible, MAX_ITEMS)?;
    let mut seen = HashSet::new();
    let chosen: Vec<_> = (parameters.skills.iter())
        .filter_map(|name| skills.0.get(name))
        .filter(|skill| seen.insert(&skill.slug))
        .map(|skill| {
            json!({
                "slug": skill.slug,
                "description": skill.description,
                "instructions": skill.instructions,
                "allowedTools": skill.options.allowed_tools_names,
            })
        })
        .collect();
    if chosen.is_empty() && !parameters.hide_tools_without_skill {
        return Ok(None);
    }
    let config = json!({
        "skills": chosen,
        "hideToolsWithoutSkill": parameters.hide_tools_without_skill,
        "alwaysVisibleTools": always_visible,
        "withCallerTools": parameters.caller_tools == crate::config::CallerTools::Merge,
    });
    Ok(Some(PlannedBinding {
        position: POSITION,
        ..PlannedBinding::new("skills", PLUGIN, config)
    }))
}
