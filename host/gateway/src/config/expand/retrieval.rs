//! Retrieval from collections: the stage, and the `query-collection` function.

use std::num::NonZeroU32;

use sandgate_knowledge::Search;
use sandgate_retrieval::{MAX_COLLECTIONS, MAX_TOP};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::pipeline::given;
use super::rules::{at_most, one_of, within};
use super::{PlannedBinding, numbered};
use crate::config::{Parameters, Problem};

const PLUGIN: &str = "retrieval";
const POSITION: i32 = 600;
const STRATEGIES: [&str; 5] = [
    "Plain",
    "Concatenate",
    "UserRewrite",
    "FullRewrite",
    "QueryFunction",
];

#[derive(Clone, Copy, Default, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct QueryStrategyParameters {
    /// How many user messages `Concatenate` joins; 3 by default.
    concatenate_context_size: Option<NonZeroU32>,
    /// How many user messages `UserRewrite` reads; 3 by default. `FullRewrite` reads twice as many
    /// messages.
    rewrite_context_size: Option<NonZeroU32>,
}

pub(super) fn stage(parameters: &Parameters) -> Result<Option<PlannedBinding>, Problem> {
    let collections = &parameters.knowledge_collections;
    let top = parameters.knowledge_base_maximum_results;
    let min_score = parameters.knowledge_base_minimum_score;
    within("knowledgeBaseMaximumResults", top, 1, MAX_TOP)?;
    within("knowledgeBaseMinimumScore", min_score, 0.0, 1.0)?;
    at_most("knowledgeCollections", collections, MAX_COLLECTIONS)?;
    let strategy = given(&parameters.query_strategy).unwrap_or("Plain");
    let strategy = one_of("queryStrategy", strategy, &STRATEGIES)?;
    if collections.is_empty() {
        return Ok(None);
    }
    let usual = Search::default();
    let search = Search {
        collections: collections.clone(),
        top: top.unwrap_or(usual.top),
        min_score: min_score.unwrap_or(usual.min_score),
        include_references: parameters.knowledge_use_references == Some(true),
    };
    let mut config = json!({
        "search": search,
        "strategy": strategy,
        "showMetadata": parameters.knowledge_use_meta_descriptions == Some(true),
    });
    let sizes = parameters.query_strategy_parameters.unwrap_or_default();
    let size = match strategy {
        "Concatenate" => sizes.concatenate_context_size,
        _ => sizes.rewrite_context_size,
    };
    if let Some(size) = size {
        config["contextSize"] = size.get().into();
    }
    Ok(Some(PlannedBinding {
        position: POSITION,
        ..PlannedBinding::new("knowledgeCollections", PLUGIN, config)
    }))
}

/// A protocol function that searches in process.
pub(super) fn function(
    search: Search,
    name: &str,
    description: Option<&str>,
    schema: Option<&Map<String, Value>>,
) -> Result<PlannedBinding, Problem> {
    let schema =
        sandgate_knowledge::schema(schema).map_err(|why| Problem::new("contentFormat", why))?;
    let config = json!({
        "search": search,
        "strategy": "QueryFunction",
        "function": { "name": name, "description": description, "schema": schema },
    });
    Ok(PlannedBinding {
        label: "function".to_owned(),
        ..PlannedBinding::new("", PLUGIN, config)
    })
}

/// The tool that reads uploaded files. It takes `data` and `media_type`.
pub const TEXT_EXTRACTOR: &str = "extract_text";

/// Every collection that a gateway names, with the parameter that does.
pub fn named_collections(parameters: &Parameters) -> Vec<(String, String)> {
    let listed = numbered("knowledgeCollections", &parameters.knowledge_collections);
    let mut named: Vec<_> = listed.map(|(field, name)| (field, name.clone())).collect();
    for (field, function) in numbered("protocolFunctions", &parameters.protocol_functions) {
        if let Some(Ok(search)) = function.search() {
            let names = search.collections.into_iter();
            named.extend(names.map(|name| (format!("{field}.callbackUrl"), name)));
        }
    }
    named
}
