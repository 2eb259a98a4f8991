//! A cost budget cannot hold a model that has no price. These checks refuse that pair, whichever
//! of the two is saved.

use sandgate_gateway::config::{GatewayEntry, Problem};

use super::Tenant;
use crate::quota::Limits;

/// A gateway that calls a model with no price, and that a cost budget covers.
pub struct Unpriced<'a> {
    gateway: &'a GatewayEntry,
    model: &'a str,
    /// Who has the budget.
    holder: String,
}

impl Unpriced<'_> {
    /// As a problem of the gateway.
    pub fn problem(&self) -> Problem {
        let (model, holder) = (self.model, &self.holder);
        let why = format!(
            "the model `{model:.200}` needs a `price`, as {holder} has a `costBudget` and may use \
             the gateway `{}`",
            self.gateway.name
        );
        Problem::new("parameters", why)
    }
}

impl Tenant {
    fn unpriced_model<'a>(&'a self, entry: &'a GatewayEntry) -> Option<&'a str> {
        let gateway = entry.gateway.as_ref().ok()?;
        gateway.unpriced_model(&self.operator.embedder)
    }

    /// Someone whose cost budget covers the gateway with this id.
    fn cost_budget_holder(&self, id: &str) -> Option<String> {
        if self.stored.catalogue.settings.limits.cost_budget.is_some() {
            return Some(format!("the organisation `{}`", self.stored.org.name));
        }
        let key = self.callers.with_cost_budget_for(id);
        key.map(|key| format!("the key `{}`", key.name))
            .or_else(|| {
                let mut issuers = self.issuers.iter();
                let issuer =
                    issuers.find(|it| it.settings.limits.cost_budget.is_some() && it.opens(id))?;
                Some(format!("each user of the issuer `{}`", issuer.name))
            })
    }

    /// `entry` is one of its gateways, or is about to be.
    pub fn unpriced<'a>(&'a self, entry: &'a GatewayEntry) -> Option<Unpriced<'a>> {
        let model = self.unpriced_model(entry)?;
        Some(Unpriced {
            holder: self.cost_budget_holder(&entry.id)?,
            gateway: entry,
            model,
        })
    }

    /// Refuses a gateway that is about to be saved. What was so in `before` must not block an edit
    /// to something else, and is refused when the model is called.
    pub fn check_prices(&self, entry: &GatewayEntry, before: &Self) -> Result<(), Problem> {
        let Some(new) = self.unpriced(entry) else {
            return Ok(());
        };
        let old = before.organisation.find(&entry.id);
        match old.and_then(|old| before.unpriced(old)) {
            Some(old) if old.model == new.model => Ok(()),
            _ => Err(new.problem()),
        }
    }

    /// The same for all its gateways, after a change to any of its settings.
    pub fn check_all_prices(&self, before: &Self) -> Result<(), Problem> {
        let mut gateways = self.organisation.gateways.iter();
        gateways.try_for_each(|entry| self.check_prices(entry, before))
    }

    /// Refuses limits that are about to be saved for whoever may use the gateways with these ids.
    /// None is all of them.
    pub fn check_cost_budget(
        &self,
        limits: &Limits,
        ids: Option<&[String]>,
    ) -> Result<(), Problem> {
        if limits.cost_budget.is_none() {
            return Ok(());
        }
        let gateways = self.organisation.gateways.iter();
        for entry in gateways.filter(|it| ids.is_none_or(|ids| ids.contains(&it.id))) {
            if let Some(model) = self.unpriced_model(entry) {
                let why = format!(
                    "the gateway `{}` calls the model `{model:.200}`, which has no `price`",
                    entry.name
                );
                return Err(Problem::new("limits.costBudget", why));
            }
        }
        Ok(())
    }
}
