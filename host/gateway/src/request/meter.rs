//! Charges tokens, fuel and cost as they are spent, whoever spends them and however the request ends.

use std::sync::Arc;

use sandgate_chat::{ApiError, Cost};
use sandgate_retrieval::TokenMeter;
use sandgate_sandbox::{FuelMeter, Services};

/// The limits that a request counts against.
pub trait Payer: Send + Sync {
    /// Counts a request as open until [`Payer::end_request`], or refuses it at a limit.
    fn begin_request(&self) -> Result<(), ApiError>;
    fn end_request(&self);
    fn charge(&self, tokens: u64, fuel: u64);
    fn charge_cost(&self, cost: Cost);
    /// Refuses a call if a budget is spent. `unpriced` names its model if that has no price, which
    /// no cost budget allows.
    fn check_budgets(&self, unpriced: Option<&str>) -> Result<(), ApiError>;
}

#[derive(Clone)]
pub struct Meter(Option<Arc<dyn Payer>>);

impl Meter {
    pub fn new(payer: impl Payer + 'static) -> Self {
        Self(Some(Arc::new(payer)))
    }

    /// For work with no key and no limits. It counts nothing, and so takes no lock.
    pub fn unlimited() -> Self {
        Self(None)
    }

    pub(super) fn payer(&self) -> Option<&dyn Payer> {
        self.0.as_deref()
    }

    pub(super) fn pay(&self, cost: Cost) {
        if let Some(payer) = self.payer().filter(|_| cost != Cost::default()) {
            payer.charge_cost(cost);
        }
    }

    fn charge(&self, tokens: u64, fuel: u64) {
        if let Some(payer) = self.0.as_ref().filter(|_| tokens > 0 || fuel > 0) {
            payer.charge(tokens, fuel);
        }
    }
}

impl TokenMeter for Meter {
    fn charge_tokens(&self, tokens: u64) {
        self.charge(tokens, 0);
    }

    fn charge_cost(&self, _: &str, cost: Cost) {
        self.pay(cost);
    }

    fn check_budgets(&self, unpriced: Option<&str>) -> Result<(), ApiError> {
        (self.payer()).map_or(Ok(()), |payer| payer.check_budgets(unpriced))
    }
}

impl FuelMeter for Meter {
    fn charge_fuel(&self, fuel: u64) {
        self.charge(0, fuel);
    }
}

/// A meter is all that a plugin call needs if it uses no model and no store.
impl Services for Meter {
    fn fuel_meter(&self) -> Option<Arc<dyn FuelMeter>> {
        self.0.is_some().then(|| Arc::new(self.clone()) as _)
    }
}
