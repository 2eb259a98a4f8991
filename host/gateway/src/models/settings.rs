//! A model as it is configured.

use schemars::JsonSchema;
use serde::Deserialize;

use super::{Timeouts, UpstreamApi};
use crate::request::price::Price;

/// An entry of the operator's `models` table.
#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct ModelSettings {
    /// The base URL of the model's server, such as `https://api.openai.com/v1`.
    pub base_address: String,
    /// The model's name at that server.
    pub model_name: String,
    /// The provider's key.
    pub api_key: Option<String>,
    /// `chat`, `responses` or `messages`. By default `responses` at OpenAI, `messages` at Anthropic, and else `chat`.
    pub api: Option<UpstreamApi>,
    /// Azure's `api-version`. With it, `modelName` is a deployment.
    pub api_version: Option<String>,
    /// The header that carries the key, if not the API's usual one.
    pub api_key_header: Option<String>,
    /// The organisations that may spend its key; `default` alone unless given. `*` is all.
    pub orgs: Option<Vec<String>>,
    /// Whether plugins may use it for side work, such as rewriting a query.
    #[serde(default)]
    pub auxiliary: bool,
    /// What it can do beyond text, such as `image`.
    #[serde(default)]
    pub capabilities: Vec<String>,
    /// Entries of `models` to ask in turn when this one is down.
    #[serde(default)]
    pub fallbacks: Vec<String>,
    /// How often it is asked again after a passing fault. 2 by default.
    pub retries: Option<u32>,
    /// How long to wait for the model.
    #[serde(default)]
    pub timeouts: Timeouts,
    /// What it charges. Without this, its calls have no cost, and no `costBudget` allows them.
    pub price: Option<Price>,
}

impl ModelSettings {
    pub(super) fn key(&self) -> Option<&str> {
        let key = self.api_key.as_deref().map(str::trim);
        key.filter(|key| !key.is_empty())
    }
}
