//! What keys and organisations have spent, as the API shows it.

use std::sync::Arc;

use jiff::Timestamp;
use sandgate_chat::Cost;
use schemars::JsonSchema;
use serde::Serialize;

use super::budgets::{NEVER, TOKENS};
use super::{Limits, Quotas};
use crate::time::Time;

/// How much of a `tokenBudget` and a `costBudget` is used.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct BudgetUse {
    /// The tokens that have counted against `tokenBudget` in this period. Absent if there is none.
    #[serde(skip_serializing_if = "Option::is_none")]
    used_tokens: Option<u64>,
    /// The cost that has counted against `costBudget` in this period. Absent if there is none.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<f64>")]
    used_cost: Option<Cost>,
    /// When the next period begins.
    resets_at: Time,
}

impl Quotas {
    /// All the tokens that a key has spent.
    pub fn spent_tokens(&self, key_id: &Arc<str>) -> u64 {
        let account = (key_id.clone(), NEVER, TOKENS);
        self.counters.lock().budgets.spent(&account)
    }

    /// What all of a key's calls have cost.
    pub fn spent_cost(&self, key_id: &Arc<str>) -> Cost {
        self.counters.lock().budgets.spent_cost(key_id, NEVER)
    }

    /// None for a key or an organisation that has no budget.
    pub fn budget_use(&self, id: &Arc<str>, limits: &Limits) -> Option<BudgetUse> {
        let end = limits.has_budget().then(|| limits.period_end())?;
        let counters = self.counters.lock();
        let budgets = &counters.budgets;
        Some(BudgetUse {
            used_tokens: (limits.token_budget).map(|_| budgets.spent(&(id.clone(), end, TOKENS))),
            used_cost: limits.cost_budget.map(|_| budgets.spent_cost(id, end)),
            resets_at: Time(Timestamp::from_second(end).ok()?),
        })
    }
}
