//! The limits of each end user. Their number has no bound, so idle ones are forgotten.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::{Duration, Instant};

use sandgate_chat::{ApiError, Cost};
use sandgate_store::hash_key;

use super::{Counters, Limits, Subject, Subjects};

/// Starts a user's id, which goes on with the organisation. The store prunes by it too.
const PREFIX: &str = "user-";
/// For one organisation: those who were active lately, or who have spent of a running budget.
const MAX_USERS: usize = 250_000;
const SWEEP_INTERVAL: Duration = Duration::from_secs(30);

#[derive(Default)]
pub struct Users {
    /// By organisation, as of the last sweep, with those who have come since.
    counts: HashMap<String, usize>,
    swept_at: Option<Instant>,
}

/// None for a subject that is not a user.
pub(crate) fn org_of(id: &str) -> Option<&str> {
    Some(id.strip_prefix(PREFIX)?.rsplit_once('/')?.0)
}

impl Subjects {
    /// All of an issuer's users spend under its id, as a key's do under the key's.
    pub fn of_user(
        org: (&Arc<str>, Limits),
        issuer_id: &Arc<str>,
        user: &str,
        limits: Limits,
    ) -> Self {
        let mut subjects = Self::of_org(org.0, org.1);
        subjects.key_id = Some(issuer_id.clone());
        if !limits.is_empty() {
            // Hashed, as these ids are stored in clear.
            let hash = hash_key(format!("{issuer_id}/{user}").as_bytes());
            let hash = u128::from_be_bytes(std::array::from_fn(|index| hash[index]));
            let own = Subject {
                noun: "user",
                id: format!("{PREFIX}{}/{hash:032x}", org.0).into(),
                limits,
            };
            subjects.limited.own = Some(Arc::new(own));
        }
        subjects
    }
}

impl Counters {
    /// Refuses a new user past the limit. To forget another would lift that one's limits.
    pub(super) fn make_room(&mut self, subject: &Subject) -> Result<(), ApiError> {
        let Some(org) = org_of(&subject.id) else {
            return Ok(());
        };
        let has_spent = || (subject.account()).is_some_and(|it| self.budgets.spent(&it) > 0);
        let has_paid = || {
            let end = subject.limits.period_end();
            self.budgets.spent_cost(&subject.id, end) > Cost::default()
        };
        if self.rates.contains_key(&subject.id) || has_spent() || has_paid() {
            return Ok(());
        }
        let count = self.users.counts.entry(org.to_owned()).or_default();
        if *count >= MAX_USERS {
            let message = format!(
                "This organisation is counting the use of {MAX_USERS} users, which is the most."
            );
            return Err(ApiError::new(429, "too_many_users", message));
        }
        *count += 1;
        Ok(())
    }

    pub(super) fn forget_idle_users(&mut self, now: Instant) {
        if (self.users.swept_at).is_some_and(|at| now < at + SWEEP_INTERVAL) {
            return;
        }
        (self.rates).retain(|id, rates| org_of(id).is_none() || !rates.is_idle(now));
        // An active user may have a budget too, and must not count twice.
        let spenders = (self.budgets.subjects()).filter(|id| !self.rates.contains_key(*id));
        // One user has several accounts under a cost budget.
        let spenders: HashSet<_> = spenders.collect();
        let mut counts = HashMap::<&str, usize>::new();
        for org in (self.rates.keys().chain(spenders)).filter_map(|id| org_of(id)) {
            *counts.entry(org).or_default() += 1;
        }
        let counts = counts.into_iter().map(|(org, it)| (org.to_owned(), it));
        self.users = Users {
            counts: counts.collect(),
            swept_at: Some(now),
        };
    }
}

#[cfg(test)]
mod tests {
    use std::num::NonZeroU64;

    use super::*;

    fn user(org: &str, name: &str) -> Subject {
        let limits = Limits {
            tokens_per_minute: NonZeroU64::new(100),
            ..Limits::default()
        };
        let of_org = (&Arc::from(org), Limits::default());
        let subjects = Subjects::of_user(of_org, &Arc::from("issuer-1"), name, limits);
        Arc::unwrap_or_clone(subjects.limited.own.unwrap())
    }

    fn counters() -> Counters {
        Counters {
            rates: HashMap::new(),
            budgets: Default::default(),
            users: Users::default(),
            shared: None,
        }
    }

    #[test]
    fn a_user_is_forgotten_only_when_nothing_counts_against_them() {
        let (mut counters, start) = (counters(), Instant::now());
        let [idle, open, indebted] = ["idle", "open", "indebted"].map(|name| user("a", name));
        (counters.rates(&idle, start)).spend(&idle.limits, 100, 0, start);
        counters.rates(&open, start).begin();
        (counters.rates(&indebted, start)).spend(&indebted.limits, 1000, 0, start);
        counters.forget_idle_users(start + Duration::from_secs(120));
        let kept = [&idle, &open, &indebted].map(|it| counters.rates.contains_key(&it.id));
        assert_eq!((kept, counters.users.counts["a"]), ([false, true, true], 2));
    }

    #[test]
    fn a_full_organisation_refuses_only_its_own_new_users() {
        let (mut counters, known) = (counters(), user("a", "known"));
        counters.rates(&known, Instant::now());
        counters.users.counts.insert("a".into(), MAX_USERS);
        assert_eq!(
            counters.make_room(&user("a", "new")).unwrap_err().status,
            429
        );
        assert!(counters.make_room(&known).is_ok());
        assert!(counters.make_room(&user("b", "new")).is_ok());
    }
}
