//! What one key or organisation has used lately.

use std::num::NonZeroU64;
use std::time::Instant;

use super::Limits;

/// A limit that has been reached.
pub struct Reached {
    /// Its name among the settings.
    pub limit: &'static str,
    pub value: NonZeroU64,
    pub retry_seconds: u64,
}

/// Requests, tokens and fuel.
pub type Amounts = [f64; 3];

pub struct Rates {
    /// Leaky buckets, each drained at its per-minute limit. Tokens and fuel are known only
    /// afterwards, so they can overshoot, and then take longer to drain.
    used: Amounts,
    drained_at: Instant,
    /// The limits at the last draining. Zero where there was none.
    paces: Amounts,
    open: u64,
}

impl Rates {
    pub fn new(now: Instant) -> Self {
        Self {
            used: Amounts::default(),
            drained_at: now,
            paces: Amounts::default(),
            open: 0,
        }
    }

    fn levels(&mut self, limits: &Limits) -> [(&'static str, Option<NonZeroU64>, &mut f64); 3] {
        let [requests, tokens, fuel] = &mut self.used;
        [
            ("requestsPerMinute", limits.requests_per_minute, requests),
            ("tokensPerMinute", limits.tokens_per_minute, tokens),
            ("fuelPerMinute", limits.fuel_per_minute, fuel),
        ]
    }

    fn drain(&mut self, limits: &Limits, now: Instant) {
        let minutes = now.duration_since(self.drained_at).as_secs_f64() / 60.0;
        self.drained_at = self.drained_at.max(now);
        self.paces =
            (self.levels(limits)).map(|(_, pace, _)| pace.map_or(0.0, |it| it.get() as f64));
        for (_, limit, level) in self.levels(limits) {
            *level = limit.map_or(0.0, |pace| (*level - pace.get() as f64 * minutes).max(0.0));
        }
    }

    /// The name, pace and level of each rate, in the order of [`Amounts`].
    pub fn current(
        &mut self,
        limits: &Limits,
        now: Instant,
    ) -> [(&'static str, Option<f64>, f64); 3] {
        self.drain(limits, now);
        (self.levels(limits))
            .map(|(name, pace, level)| (name, pace.map(|it| it.get() as f64), *level))
    }

    /// Sets one rate to its level over all nodes, and what this node has yet to add to that.
    pub fn set(&mut self, limit: &str, shared: f64, unreported: Amounts, now: Instant) {
        self.drained_at = now;
        for ((name, _, level), own) in self.levels(&Limits::default()).into_iter().zip(unreported) {
            if name == limit {
                *level = shared + own;
            }
        }
    }

    /// Of the limits that refuse a new request, the one with the longest wait.
    pub fn reached_limit(
        &mut self,
        limits: &Limits,
        open_elsewhere: u64,
        now: Instant,
    ) -> Option<Reached> {
        self.drain(limits, now);
        let crowded = limits
            .concurrent_requests
            .filter(|most| self.open + open_elsewhere >= most.get());
        let crowded = crowded.map(|value| Reached {
            limit: "concurrentRequests",
            value,
            retry_seconds: 1,
        });
        let reached = self
            .overflowing(limits)
            .into_iter()
            .flatten()
            .chain(crowded);
        reached.max_by_key(|it| it.retry_seconds)
    }

    pub fn reached_token_limit(&mut self, limits: &Limits, now: Instant) -> Option<Reached> {
        self.drain(limits, now);
        let [_, tokens, _] = self.overflowing(limits);
        tokens
    }

    fn overflowing(&mut self, limits: &Limits) -> [Option<Reached>; 3] {
        self.levels(limits).map(|(limit, value, level)| {
            let (value, pace) = (value?, value?.get() as f64);
            let excess = *level + 1.0 - pace;
            (excess > 0.0).then(|| Reached {
                limit,
                value,
                retry_seconds: (excess / pace * 60.0).ceil() as u64,
            })
        })
    }

    /// Whether it can be dropped: no request is open, and all use has drained. It is kept for at
    /// least a minute, as other nodes may have added to it.
    pub fn is_idle(&self, now: Instant) -> bool {
        let minutes = now.duration_since(self.drained_at).as_secs_f64() / 60.0;
        let is_drained = |(level, pace): (&f64, f64)| pace == 0.0 || *level <= pace * minutes;
        self.open == 0 && minutes >= 1.0 && self.used.iter().zip(self.paces).all(is_drained)
    }

    pub fn has_open_requests(&self) -> bool {
        self.open > 0
    }

    pub fn begin(&mut self) {
        let [requests, ..] = &mut self.used;
        *requests += 1.0;
        self.open += 1;
    }

    pub fn spend(&mut self, limits: &Limits, tokens: u64, fuel: u64, now: Instant) {
        self.drain(limits, now);
        let [_, used_tokens, used_fuel] = &mut self.used;
        *used_tokens += tokens as f64;
        *used_fuel += fuel as f64;
    }

    pub fn end(&mut self) {
        self.open -= 1;
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn a_refusal_says_truly_when_to_come_back() {
        let limits = Limits {
            requests_per_minute: NonZeroU64::new(2),
            tokens_per_minute: NonZeroU64::new(100),
            ..Limits::default()
        };
        let start = Instant::now();
        let at = |seconds| start + Duration::from_secs(seconds);
        let wait = |rates: &mut Rates, seconds| {
            let reached = rates.reached_limit(&limits, 0, at(seconds));
            reached.map(|it| (it.limit, it.retry_seconds))
        };
        let mut rates = Rates::new(start);
        for _ in 0..2 {
            assert_eq!(wait(&mut rates, 0), None);
            rates.begin();
        }
        assert_eq!(wait(&mut rates, 0), Some(("requestsPerMinute", 30)));
        assert_eq!(wait(&mut rates, 30), None);
        rates.spend(&limits, 299, 0, at(600));
        assert_eq!(wait(&mut rates, 600), Some(("tokensPerMinute", 120)));
        assert_eq!(wait(&mut rates, 720), None);
    }
}
