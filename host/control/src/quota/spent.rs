//! What keys and organisations have spent, as the API shows it.

use std::sync::Arc;

use jiff::Timestamp;
use schemars::JsonSchema;
use serde::Serialize;

use super::budgets::NEVER;
use super::{Limits, Quotas, budget_account};
use crate::time::Time;

/// How much of a `tokenBudget` is used.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct BudgetUse {
    /// The tokens that have counted against it in this period.
    used_tokens: u64,
    /// When the next period begins.
    resets_at: Time,
}

impl Quotas {
    /// All the tokens that a key has spent.
    pub fn spent_tokens(&self, key_id: &Arc<str>) -> u64 {
        self.counters.lock().budgets.spent(&(key_id.clone(), NEVER))
    }

    /// None for a key or an organisation that has no budget.
    pub fn budget_use(&self, id: &Arc<str>, limits: &Limits) -> Option<BudgetUse> {
        let account = budget_account(id, limits)?;
        Some(BudgetUse {
            used_tokens: self.counters.lock().budgets.spent(&account),
            resets_at: Time(Timestamp::from_second(account.1).ok()?),
        })
    }
}
