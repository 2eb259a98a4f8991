//! Holds keys and organisations to their limits, and counts the tokens that each key spends.

mod budgets;
mod cost;
mod forgetting;
mod limits;
mod rates;
mod sharing;
mod spent;
mod users;

pub use limits::Limits;
pub use spent::BudgetUse;
pub(crate) use users::org_of as org_of_user;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use parking_lot::Mutex;
use sandgate_chat::{ApiError, Cost};
use sandgate_gateway::request::meter::{Meter, Payer};
use sandgate_store::Store;

use self::budgets::{Account, Budgets, NEVER, TOKENS};
use self::rates::{Rates, Reached};
use self::sharing::{EXCHANGE_INTERVAL, ExchangeState, SharedUsage};

/// A crash forgets at most this much of what was spent.
const STORE_INTERVAL: Duration = Duration::from_secs(1);
const BUDGET: &str = "tokenBudget";

/// A key or an organisation that has limits.
#[derive(Clone)]
pub struct Subject {
    noun: &'static str,
    id: Arc<str>,
    limits: Limits,
}

/// The key and the organisation whose limits a request counts against.
#[derive(Clone, Default)]
pub struct Subjects {
    limited: Limited,
    key_id: Option<Arc<str>>,
}

/// The subjects whose limits apply to a request. They are separate, so that an organisation's
/// limits can change without its keys being rebuilt.
#[derive(Clone, Default)]
struct Limited {
    /// A key, or a token's user.
    own: Option<Arc<Subject>>,
    org: Option<Arc<Subject>>,
}

impl Limited {
    fn iter(&self) -> impl Iterator<Item = &Subject> {
        self.own.as_deref().into_iter().chain(self.org.as_deref())
    }

    fn is_empty(&self) -> bool {
        self.own.is_none() && self.org.is_none()
    }
}

impl Subjects {
    pub fn of_org(id: &Arc<str>, limits: Limits) -> Self {
        let org = Subject::if_limited("organisation", id, limits);
        Self {
            limited: Limited { own: None, org },
            key_id: None,
        }
    }

    /// Without its organisation, which [`Quotas::meter_of_key`] adds.
    pub fn of_key(id: &Arc<str>, limits: Limits) -> Self {
        let own = Subject::if_limited("key", id, limits);
        Self {
            limited: Limited { own, org: None },
            key_id: Some(id.clone()),
        }
    }
}

/// That of the running period, if there is a token budget.
fn budget_account(id: &Arc<str>, limits: &Limits) -> Option<Account> {
    limits.token_budget?;
    Some((id.clone(), limits.period_end(), TOKENS))
}

impl Subject {
    fn if_limited(noun: &'static str, id: &Arc<str>, limits: Limits) -> Option<Arc<Self>> {
        let id = id.clone();
        (!limits.is_empty()).then(|| Arc::new(Self { noun, id, limits }))
    }

    fn account(&self) -> Option<Account> {
        budget_account(&self.id, &self.limits)
    }

    fn refusal(&self, reached: &Reached) -> ApiError {
        self.refusal_at(reached.limit, reached.value, reached.retry_seconds)
    }

    fn refusal_at(&self, limit: &str, value: impl std::fmt::Display, seconds: u64) -> ApiError {
        let message = format!(
            "This {} has reached its `{limit}` of {value}. Try again in {seconds} s.",
            self.noun
        );
        let code = match limit {
            BUDGET | cost::BUDGET => "insufficient_quota",
            _ => "rate_limit_exceeded",
        };
        ApiError {
            retry_after: Some(seconds.to_string().into()),
            ..ApiError::new(429, code, message)
        }
    }
}

pub struct Quotas {
    store: Store,
    counters: Mutex<Counters>,
    /// Held while spending is stored, so that a shutdown waits for a write in progress.
    storing: tokio::sync::Mutex<ExchangeState>,
}

struct Counters {
    rates: HashMap<Arc<str>, Rates>,
    budgets: Budgets,
    users: users::Users,
    /// None unless other nodes use the store too.
    shared: Option<SharedUsage>,
}

impl Counters {
    fn rates(&mut self, subject: &Subject, now: Instant) -> &mut Rates {
        let rates = self.rates.entry(subject.id.clone());
        rates.or_insert_with(|| Rates::new(now))
    }

    fn spent_budget(&self, subject: &Subject) -> Option<Reached> {
        let (value, account) = (subject.limits.token_budget?, subject.account()?);
        (self.budgets.spent(&account) >= value.get()).then(|| Reached {
            limit: BUDGET,
            value,
            retry_seconds: account.1.abs_diff(Timestamp::now().as_second()),
        })
    }
}

impl Quotas {
    pub async fn start(store: Store) -> sandgate_store::Result<Arc<Self>> {
        let counters = Counters {
            rates: HashMap::new(),
            budgets: Budgets::load(&store).await?,
            users: Default::default(),
            shared: store.is_shared().then(SharedUsage::default),
        };
        let quotas = Arc::new(Self {
            store,
            counters: Mutex::new(counters),
            storing: tokio::sync::Mutex::default(),
        });
        // A node that joins starts from the rates of the others.
        quotas.store_spending().await?;
        let running = quotas.clone();
        sandgate_cpu_share::supervise("quotas", move || running.clone().keep_storing());
        Ok(quotas)
    }

    pub(crate) fn meter(self: &Arc<Self>, subjects: &Subjects) -> Meter {
        if subjects.limited.is_empty() && subjects.key_id.is_none() {
            return Meter::unlimited();
        }
        Meter::new(Payers {
            quotas: self.clone(),
            subjects: subjects.clone(),
        })
    }

    pub(crate) fn meter_of_key(self: &Arc<Self>, key: &Subjects, org: &Subjects) -> Meter {
        let mut subjects = key.clone();
        subjects.limited.org.clone_from(&org.limited.org);
        Meter::new(Payers {
            quotas: self.clone(),
            subjects,
        })
    }

    /// For background work, which is not a request, so only the limits on tokens apply to it.
    pub(crate) fn check_tokens(&self, subjects: &Subjects) -> Result<(), ApiError> {
        let (mut counters, now) = (self.counters.lock(), Instant::now());
        for subject in subjects.limited.iter() {
            let spent = counters.spent_budget(subject);
            let rates = counters.rates(subject, now);
            let reached = spent.or_else(|| rates.reached_token_limit(&subject.limits, now));
            reached.map_or(Ok(()), |reached| Err(subject.refusal(&reached)))?;
        }
        Ok(())
    }

    pub async fn store_spending(&self) -> sandgate_store::Result<()> {
        let mut state = self.storing.lock().await;
        if self.store.is_shared() {
            return self.exchange(&mut state).await;
        }
        let now = Timestamp::now().as_second();
        let Some(changes) = self.counters.lock().budgets.take_changes(now) else {
            return Ok(());
        };
        let (added, closed) = changes.rows();
        let written = self.store.add_spending(&added, &closed).await;
        written.inspect_err(|_| self.counters.lock().budgets.put_back(changes))
    }

    async fn keep_storing(self: Arc<Self>) {
        let interval = match self.store.is_shared() {
            true => EXCHANGE_INTERVAL,
            false => STORE_INTERVAL,
        };
        let mut has_failed = false;
        loop {
            tokio::time::sleep(interval).await;
            self.counters.lock().forget_idle_users(Instant::now());
            let stored = self.store_spending().await;
            if stored.as_ref().is_err_and(|error| error.is_closed()) {
                return;
            }
            if let (Err(error), false) = (&stored, has_failed) {
                tracing::error!(%error, "cannot store what limits have counted, and will try again");
            }
            has_failed = stored.is_err();
        }
    }
}

struct Payers {
    quotas: Arc<Quotas>,
    subjects: Subjects,
}

impl Payer for Payers {
    /// A request that is refused counts against nobody.
    fn begin_request(&self) -> Result<(), ApiError> {
        if self.subjects.limited.is_empty() {
            return Ok(());
        }
        let (mut counters, now) = (self.quotas.counters.lock(), Instant::now());
        for subject in self.subjects.limited.iter() {
            counters.make_room(subject)?;
            let shared = counters.shared.as_ref();
            let elsewhere = shared.map_or(0, |it| it.open_elsewhere(subject, now));
            counters.check_cost(subject, None)?;
            let spent = counters.spent_budget(subject);
            let rates = counters.rates(subject, now);
            let reached = spent.or_else(|| rates.reached_limit(&subject.limits, elsewhere, now));
            reached.map_or(Ok(()), |reached| Err(subject.refusal(&reached)))?;
        }
        for subject in self.subjects.limited.iter() {
            counters.rates(subject, now).begin();
            if let Some(shared) = &mut counters.shared {
                shared.begin(subject);
            }
        }
        Ok(())
    }

    fn end_request(&self) {
        if self.subjects.limited.is_empty() {
            return;
        }
        let (mut counters, now) = (self.quotas.counters.lock(), Instant::now());
        for subject in self.subjects.limited.iter() {
            counters.rates(subject, now).end();
            if let Some(shared) = &mut counters.shared {
                shared.end(subject);
            }
        }
    }

    fn charge_cost(&self, cost: Cost) {
        self.quotas.spend_cost(&self.subjects, cost);
    }

    fn check_budgets(&self, unpriced: Option<&str>) -> Result<(), ApiError> {
        self.quotas.check_budgets(&self.subjects, unpriced)
    }

    fn charge(&self, tokens: u64, fuel: u64) {
        if let Some(key_id) = self.subjects.key_id.as_ref().filter(|_| tokens > 0) {
            let account = (key_id.clone(), NEVER, TOKENS);
            self.quotas.counters.lock().budgets.spend(account, tokens);
        }
        if self.subjects.limited.is_empty() {
            return;
        }
        let (mut counters, now) = (self.quotas.counters.lock(), Instant::now());
        for subject in self.subjects.limited.iter() {
            (counters.rates(subject, now)).spend(&subject.limits, tokens, fuel, now);
            if let Some(shared) = &mut counters.shared {
                shared.spend(subject, tokens, fuel);
            }
            if let Some(account) = (tokens > 0).then(|| subject.account()).flatten() {
                counters.budgets.spend(account, tokens);
            }
        }
    }
}
