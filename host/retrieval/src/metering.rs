//! Who pays for the tokens of an embedder at an endpoint. The model in this process is free.

use std::sync::Arc;

use sandgate_chat::{ApiError, Cost};

/// Is told of the tokens of each call to an endpoint, also of one that is cancelled.
pub trait TokenMeter: Send + Sync {
    fn charge_tokens(&self, tokens: u64);
    /// Only for a model that has a price.
    fn charge_cost(&self, model: &str, cost: Cost);
    /// Refuses a call if a budget is spent. `unpriced` names its model if that has no price.
    fn check_budgets(&self, unpriced: Option<&str>) -> Result<(), ApiError>;
}

/// For work that is charged elsewhere, or to nobody.
pub struct Unmetered;

impl TokenMeter for Unmetered {
    fn charge_tokens(&self, _: u64) {}

    fn charge_cost(&self, _: &str, _: Cost) {}

    fn check_budgets(&self, _: Option<&str>) -> Result<(), ApiError> {
        Ok(())
    }
}

/// Gives an organisation's meter for indexing, or says which of its limits is reached.
pub type IndexingMeters = Arc<dyn Fn(&str) -> Result<Box<dyn TokenMeter>, String> + Send + Sync>;
