//! What a model charges.

use sandgate_chat::{Amount, BilledTokens, Cost};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::problem::Problem;

/// What a model charges, in the one currency of all your prices. It needs `input` or `perCall`.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Price {
    /// For a million input tokens.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<f64>")]
    input: Option<Amount>,
    /// For a million input tokens that are read from the provider's cache. As `input` by default.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<f64>")]
    cached_input: Option<Amount>,
    /// For a million input tokens that are written to that cache. As `input` by default.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<f64>")]
    cache_write: Option<Amount>,
    /// For a million output tokens, reasoning included. As `input` by default.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<f64>")]
    output: Option<Amount>,
    /// For each call, on top of its tokens. Each image that is made counts as a call.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<f64>")]
    per_call: Option<Amount>,
}

impl Price {
    /// An empty price would pass for a free model under a cost budget.
    pub(crate) fn check(&self) -> Result<(), Problem> {
        match self.input.or(self.per_call) {
            Some(_) => Ok(()),
            None => Err(Problem::new("price", "needs `input` or `perCall`")),
        }
    }

    pub(crate) fn of(&self, tokens: BilledTokens, calls: u64) -> Cost {
        let fee = self.per_call.unwrap_or_default().cost().times(calls);
        let rates = [
            (self.input, tokens.input),
            (self.cached_input, tokens.cached_input),
            (self.cache_write, tokens.cache_write),
            (self.output, tokens.output),
        ];
        rates.into_iter().fold(fee, |sum, (rate, count)| {
            sum.plus(rate.or(self.input).unwrap_or_default().for_tokens(count))
        })
    }
}
