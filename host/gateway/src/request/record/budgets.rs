//! Holds a request to its budgets while it runs.

use std::sync::Arc;

use sandgate_chat::{ApiError, Cost};
use sandgate_retrieval::TokenMeter;

use super::{StepKind, StepStatus, Tracker};

impl Tracker {
    /// Asked before each call that spends. `unpriced` names its model if that has no price.
    pub(crate) fn check_budgets(&self, unpriced: Option<&str>) -> Result<(), ApiError> {
        (self.meter().check_budgets(unpriced)).inspect_err(|refusal| {
            self.over_budget.get_or_init(|| Box::new(refusal.clone()));
        })
    }

    /// Why a budget refused one of its calls, if one did.
    pub(crate) fn budget_refusal(&self) -> Option<&ApiError> {
        self.over_budget.get().map(|refusal| &**refusal)
    }

    /// For a plugin's search. A call of an embedder that has a price becomes a step.
    pub(crate) fn search_meter(self: &Arc<Self>) -> impl TokenMeter {
        SearchMeter(self)
    }
}

struct SearchMeter<'a>(&'a Arc<Tracker>);

impl TokenMeter for SearchMeter<'_> {
    fn charge_tokens(&self, tokens: u64) {
        self.0.meter().charge_tokens(tokens);
    }

    fn charge_cost(&self, model: &str, cost: Cost) {
        let mut step = self.0.step(StepKind::Auxiliary, &model.into(), None);
        step.charge_fee(cost);
        step.end(StepStatus::Success);
    }

    fn check_budgets(&self, unpriced: Option<&str>) -> Result<(), ApiError> {
        self.0.check_budgets(unpriced)
    }
}
