//! Holds keys and organisations to their limits. One with no limit costs nothing.

mod budgets;
mod limits;
mod meter;

pub use limits::Limits;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use parking_lot::Mutex;
use sandgate_chat::ApiError;
use sandgate_gateway::record::{Record, Tracker};
use sandgate_store::Store;

use self::budgets::{Account, Budgets};
use self::meter::{Meter, Reached};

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

/// Those whom a request counts against.
#[derive(Clone, Default)]
pub struct Subjects(Arc<[Subject]>);

impl Subjects {
    pub fn new(org: (&Arc<str>, Limits), key: Option<(&Arc<str>, Limits)>) -> Self {
        let named = key.map(|key| ("key", key)).into_iter();
        let subjects = named.chain([("organisation", org)]);
        let limited = subjects.filter(|(_, (_, limits))| !limits.is_empty());
        let subject = |(noun, (id, limits)): (_, (&Arc<str>, _))| Subject {
            noun,
            id: id.clone(),
            limits,
        };
        Self(limited.map(subject).collect())
    }
}

impl Subject {
    fn account(&self) -> Option<Account> {
        self.limits.token_budget?;
        let period = self.limits.budget_period.unwrap_or_default();
        Some((self.id.clone(), period.end(Timestamp::now())))
    }

    fn refusal(&self, reached: &Reached) -> ApiError {
        let (limit, value, seconds) = (reached.limit, reached.value, reached.retry_seconds);
        let message = format!(
            "This {} has reached its `{limit}` of {value}. Try again in {seconds} s.",
            self.noun
        );
        let code = match limit {
            BUDGET => "insufficient_quota",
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
    books: Mutex<Books>,
    /// Held while spending is stored, so that a shutdown waits for a write in progress.
    storing: tokio::sync::Mutex<()>,
}

struct Books {
    meters: HashMap<Arc<str>, Meter>,
    budgets: Budgets,
}

impl Books {
    fn meter(&mut self, subject: &Subject, now: Instant) -> &mut Meter {
        let meter = self.meters.entry(subject.id.clone());
        meter.or_insert_with(|| Meter::new(now))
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
        let books = Books {
            meters: HashMap::new(),
            budgets: Budgets::load(&store).await?,
        };
        let quotas = Arc::new(Self {
            store,
            books: Mutex::new(books),
            storing: tokio::sync::Mutex::default(),
        });
        tokio::spawn(quotas.clone().keep_storing());
        Ok(quotas)
    }

    /// Counts a request until its tracker is dropped. One that is refused counts against nobody.
    pub fn admit(self: &Arc<Self>, subjects: &Subjects, tracker: &Tracker) -> Result<(), ApiError> {
        if subjects.0.is_empty() {
            return Ok(());
        }
        let (mut books, now) = (self.books.lock(), Instant::now());
        for subject in subjects.0.iter() {
            let reached = (books.spent_budget(subject))
                .or_else(|| books.meter(subject, now).obstacle(&subject.limits, now));
            reached.map_or(Ok(()), |reached| Err(subject.refusal(&reached)))?;
        }
        for subject in subjects.0.iter() {
            books.meter(subject, now).begin();
        }
        let (quotas, subjects) = (self.clone(), subjects.clone());
        tracker.on_end(move |record| quotas.charge(&subjects, record));
        Ok(())
    }

    fn charge(&self, subjects: &Subjects, record: &Record) {
        let (tokens, fuel) = (record.tokens_to_charge(), record.fuel());
        let (mut books, now) = (self.books.lock(), Instant::now());
        for subject in subjects.0.iter() {
            (books.meter(subject, now)).end(&subject.limits, tokens, fuel, now);
            if let Some(account) = subject.account().filter(|_| tokens > 0) {
                books.budgets.spend(account, tokens);
            }
        }
    }

    pub async fn store_spending(&self) -> sandgate_store::Result<()> {
        let _turn = self.storing.lock().await;
        let now = Timestamp::now().as_second();
        let Some(changes) = self.books.lock().budgets.take_changes(now) else {
            return Ok(());
        };
        let written = changes.write(&self.store).await;
        written.inspect_err(|_| self.books.lock().budgets.put_back(changes))
    }

    async fn keep_storing(self: Arc<Self>) {
        loop {
            tokio::time::sleep(STORE_INTERVAL).await;
            if let Err(error) = self.store_spending().await {
                tracing::error!(%error, "cannot store what budgets have spent, and will try again");
            }
        }
    }
}
