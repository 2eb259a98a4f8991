//! What a key or an organisation may use.

use std::num::NonZeroU64;

use jiff::civil::Date;
use jiff::tz::TimeZone;
use jiff::{Timestamp, ToSpan};
use sandgate_chat::Amount;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A limit that is left out does not apply. A misspelt one is refused, since it would not either.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default, deny_unknown_fields)]
pub struct Limits {
    /// Requests that may begin in a minute.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub requests_per_minute: Option<NonZeroU64>,
    /// Input and output tokens of every model call, auxiliary ones too.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tokens_per_minute: Option<NonZeroU64>,
    /// The fuel of every plugin call.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fuel_per_minute: Option<NonZeroU64>,
    /// Requests that are open at once.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub concurrent_requests: Option<NonZeroU64>,
    /// Tokens in each `budgetPeriod`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub token_budget: Option<NonZeroU64>,
    /// The cost in each `budgetPeriod`, in the prices' currency. Every model that is used needs a price.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<f64>")]
    pub cost_budget: Option<Amount>,
    /// The period of `tokenBudget` and `costBudget`; `month` by default.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub budget_period: Option<Period>,
}

impl Limits {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    pub(super) fn has_budget(&self) -> bool {
        self.token_budget.is_some() || self.cost_budget.is_some()
    }

    /// When the running period of its budgets ends, in Unix seconds.
    pub(super) fn period_end(&self) -> i64 {
        self.budget_period.unwrap_or_default().end(Timestamp::now())
    }
}

/// Periods begin at midnight, UTC.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Period {
    Day,
    #[default]
    Month,
}

impl Period {
    /// When the period that holds `now` ends, in Unix seconds.
    pub fn end(self, now: Timestamp) -> i64 {
        let today: Date = TimeZone::UTC.to_datetime(now).date();
        let next = match self {
            Self::Day => today.saturating_add(1.day()),
            Self::Month => today.first_of_month().saturating_add(1.month()),
        };
        let midnight = TimeZone::UTC.to_timestamp(next.into());
        midnight.map_or(i64::MAX, Timestamp::as_second)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_period_ends_at_midnight_utc() {
        let now = "2024-01-30T23:59:59Z".parse().unwrap();
        let end = |period: Period| Timestamp::from_second(period.end(now)).unwrap().to_string();
        assert_eq!(end(Period::Day), "2024-01-31T00:00:00Z");
        assert_eq!(end(Period::Month), "2024-02-01T00:00:00Z");
    }
}
