//! Cost budgets, and the check of both budgets before a call.

use jiff::Timestamp;
use sandgate_chat::{ApiError, Cost};

use super::budgets::NEVER;
use super::{Counters, Quotas, Subject, Subjects};

pub const BUDGET: &str = "costBudget";

impl Counters {
    /// `unpriced` names a model without a price that is about to be called.
    pub(super) fn check_cost(
        &self,
        subject: &Subject,
        unpriced: Option<&str>,
    ) -> Result<(), ApiError> {
        let Some(budget) = subject.limits.cost_budget else {
            return Ok(());
        };
        if let Some(model) = unpriced {
            let message = format!(
                "This {} has a `{BUDGET}`, so it cannot use the model `{model:.200}`, which has no `price`.",
                subject.noun
            );
            return Err(ApiError::new(403, "model_not_priced", message));
        }
        let end = subject.limits.period_end();
        if self.budgets.spent_cost(&subject.id, end) < budget.cost() {
            return Ok(());
        }
        let seconds = end.abs_diff(Timestamp::now().as_second());
        Err(subject.refusal_at(BUDGET, budget.cost(), seconds))
    }
}

impl Quotas {
    /// It takes no lock unless there is a budget.
    pub(crate) fn check_budgets(
        &self,
        subjects: &Subjects,
        unpriced: Option<&str>,
    ) -> Result<(), ApiError> {
        for subject in subjects.limited.iter().filter(|it| it.limits.has_budget()) {
            let counters = self.counters.lock();
            counters.check_cost(subject, unpriced)?;
            if let Some(reached) = counters.spent_budget(subject) {
                return Err(subject.refusal(&reached));
            }
        }
        Ok(())
    }

    pub(super) fn spend_cost(&self, subjects: &Subjects, cost: Cost) {
        let mut counters = self.counters.lock();
        if let Some(key_id) = &subjects.key_id {
            counters.budgets.spend_cost(key_id, NEVER, cost);
        }
        for Subject { id, limits, .. } in subjects.limited.iter() {
            if limits.cost_budget.is_some() {
                counters.budgets.spend_cost(id, limits.period_end(), cost);
            }
        }
    }
}
