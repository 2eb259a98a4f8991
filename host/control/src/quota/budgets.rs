//! What is spent in each running period, and by each key in all. It is counted in memory, and stored soon after.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use sandgate_chat::Cost;
use sandgate_store::Store;

/// Whose budget it is, when its period ends, and what it counts: [`TOKENS`], or a part of a cost.
pub type Account = (Arc<str>, i64, u8);

pub const TOKENS: u8 = 0;
/// A cost has too many digits for one of the database's integers, so it is summed in parts that
/// each fit. These are their numbers, which are stored, and what 1 is worth in each.
const COST_PARTS: [(u8, u128); 4] = [
    (1, 1_000_000_000_000_000),
    (2, 10_000_000_000),
    (3, 100_000),
    (4, 1),
];

/// The end of the account that holds all that a key has spent.
pub const NEVER: i64 = i64::MAX;
/// An account stops here, well before its sum would overflow in the database.
const MAX_SUM: u64 = 1 << 62;
const DAY_SECONDS: i64 = 24 * 3600;

#[derive(Default)]
pub struct Budgets {
    spent: HashMap<Account, u64>,
    unstored: HashMap<Account, u64>,
    /// Those that are still to be deleted from the database.
    closed: HashSet<Account>,
    /// The day on which it last looked for periods that have ended. They end only at midnight.
    checked_day: i64,
}

/// Spending not yet written to the database.
pub struct UnstoredSpending {
    added: HashMap<Account, u64>,
    closed: HashSet<Account>,
}

fn stored_name((subject, end, part): &Account) -> String {
    match *part {
        TOKENS => format!("{end}:{subject}"),
        _ => format!("{end}/{part}:{subject}"),
    }
}

impl Budgets {
    pub async fn load(store: &Store) -> sandgate_store::Result<Self> {
        let mut budgets = Self::default();
        budgets.adopt(store.spending().await?);
        Ok(budgets)
    }

    /// Takes the database's sums, and adds the spending that is not yet written there.
    pub fn adopt(&mut self, stored: Vec<(String, i64)>) {
        let read = |(name, tokens): (String, i64)| -> Option<(Account, u64)> {
            let (end, subject) = name.split_once(':')?;
            let (end, part) = match end.split_once('/') {
                Some((end, part)) => (end, part.parse().ok()?),
                None => (end, TOKENS),
            };
            let account = (subject.into(), end.parse().ok()?, part);
            Some((account, tokens.try_into().ok()?))
        };
        for (account, tokens) in stored.into_iter().filter_map(read) {
            if self.closed.contains(&account) {
                continue;
            }
            let unstored = self.unstored.get(&account).copied().unwrap_or(0);
            self.spent.insert(account, tokens.saturating_add(unstored));
        }
    }

    pub fn spent(&self, account: &Account) -> u64 {
        self.spent.get(account).copied().unwrap_or(0)
    }

    /// The owner of each account.
    pub fn subjects(&self) -> impl Iterator<Item = &Arc<str>> {
        self.spent.keys().map(|account| &account.0)
    }

    pub fn spend(&mut self, account: Account, tokens: u64) {
        if self.spent(&account) >= MAX_SUM {
            return;
        }
        for sums in [&mut self.spent, &mut self.unstored] {
            let sum = sums.entry(account.clone()).or_default();
            *sum = sum.saturating_add(tokens);
        }
    }

    pub fn spent_cost(&self, subject: &Arc<str>, end: i64) -> Cost {
        let parts = COST_PARTS.map(|(part, worth)| {
            Cost::from_units(worth).times(self.spent(&(subject.clone(), end, part)))
        });
        parts.into_iter().fold(Cost::default(), Cost::plus)
    }

    pub fn spend_cost(&mut self, subject: &Arc<str>, end: i64, cost: Cost) {
        let mut rest = cost.units();
        for (part, worth) in COST_PARTS {
            let count = u64::try_from(rest / worth).unwrap_or(u64::MAX);
            rest %= worth;
            if count > 0 {
                self.spend((subject.clone(), end, part), count);
            }
        }
    }

    pub fn count(&self) -> usize {
        self.spent.len()
    }

    /// Closes a subject's accounts of the period that has this end.
    pub fn close(&mut self, subject: &Arc<str>, end: i64) {
        let parts = COST_PARTS.map(|(part, _)| part);
        for part in parts.into_iter().chain([TOKENS]) {
            let account = (subject.clone(), end, part);
            if self.spent.remove(&account).is_some() {
                self.unstored.remove(&account);
                self.closed.insert(account);
            }
        }
    }

    /// Also closes the accounts whose periods have ended.
    pub fn take_changes(&mut self, now: i64) -> Option<UnstoredSpending> {
        if self.unstored.is_empty() && self.closed.is_empty() {
            return None;
        }
        let day = now / DAY_SECONDS;
        if std::mem::replace(&mut self.checked_day, day) != day {
            let ended = self.spent.extract_if(|(_, end, _), _| *end <= now);
            self.closed.extend(ended.map(|(account, _)| account));
        }
        Some(UnstoredSpending {
            closed: std::mem::take(&mut self.closed),
            added: std::mem::take(&mut self.unstored),
        })
    }

    pub fn put_back(&mut self, changes: UnstoredSpending) {
        self.closed.extend(changes.closed);
        for (account, tokens) in changes.added {
            let sum = self.unstored.entry(account).or_default();
            *sum = sum.saturating_add(tokens);
        }
    }
}

impl UnstoredSpending {
    /// The tokens to add, and the accounts to delete, as the store names them.
    pub fn rows(&self) -> (Vec<(String, i64)>, Vec<String>) {
        let row = |(account, tokens): (&Account, &u64)| {
            // An upstream chooses the count, and the stored sum must not overflow.
            (stored_name(account), (*tokens).min(1 << 40).cast_signed())
        };
        let added: Vec<_> = self.added.iter().map(row).collect();
        let closed: Vec<_> = self.closed.iter().map(stored_name).collect();
        (added, closed)
    }
}
