//! When a new version fails clearly more often than the old one.
//!
//! This is the Cochran–Mantel–Haenszel test. It compares the versions within each stratum, and sums
//! the differences, so failures that both have in one organisation or at one time cancel out.

use std::collections::BTreeMap;
use std::fmt;

use sandgate_store::canaries::{Sample, Samples, Versions};

/// For each version.
const MIN_REQUESTS: f64 = 20.0;
/// Of the new version. With fewer, the test's normal approximation does not hold.
const MIN_FAILURES: f64 = 10.0;
/// In standard deviations. It is high because the test is repeated as requests come.
const MIN_SCORE: f64 = 4.0;
/// With enough requests any difference is significant, so it must also be large.
const MIN_RATE_DIFFERENCE: f64 = 0.05;
const MIN_ODDS_RATIO: f64 = 2.0;

/// A roll back has its evidence in words.
#[derive(Debug, PartialEq)]
pub enum Verdict {
    Keep,
    RollBackFor { org: String, reason: String },
    RollBack { reason: String },
}

/// `serving` has the organisations in which the canary serves. One organisation's requests can end
/// it only for that organisation, unless there is no other.
pub fn judge(samples: &Samples, serving: &[&str]) -> Verdict {
    let (mut all, mut by_org) = (Evidence::default(), BTreeMap::<&str, Evidence>::new());
    for (stratum, sample) in samples {
        let one = Evidence::of(sample);
        let of_org = by_org.entry(stratum.org.as_str()).or_default();
        *of_org = of_org.plus(&one, 1.0);
        all = all.plus(&one, 1.0);
    }
    if all.is_clear() && by_org.values().all(|it| all.plus(it, -1.0).is_clear()) {
        let reason = all.to_string();
        return Verdict::RollBack { reason };
    }
    let failing = serving.iter().find_map(|&org| {
        let evidence = by_org.get(org).filter(|it| it.is_clear())?;
        Some((org.to_owned(), evidence.to_string()))
    });
    match failing {
        None => Verdict::Keep,
        Some((_, reason)) if serving.len() == 1 => Verdict::RollBack { reason },
        Some((org, reason)) => Verdict::RollBackFor { org, reason },
    }
}

/// Sums over strata.
#[derive(Default)]
struct Evidence {
    old_requests: f64,
    old_failures: f64,
    new_requests: f64,
    new_failures: f64,
    /// The numerator and the denominator of the odds ratio.
    against_new: f64,
    against_old: f64,
    /// Of [`Self::excess`], if the versions are alike.
    variance: f64,
    /// What turns the excess into a difference of rates.
    weight: f64,
}

impl Evidence {
    /// A stratum that lacks one of the versions says nothing.
    fn of(sample: &Versions<Sample>) -> Self {
        let (old, new) = (sample.old, sample.new);
        if old.requests == 0 || new.requests == 0 {
            return Self::default();
        }
        let (old_requests, old_failures) = (old.requests as f64, old.failures as f64);
        let (new_requests, new_failures) = (new.requests as f64, new.failures as f64);
        let (requests, failures) = (old_requests + new_requests, old_failures + new_failures);
        let weight = old_requests * new_requests / requests;
        Self {
            old_requests,
            old_failures,
            new_requests,
            new_failures,
            against_new: new_failures * (old_requests - old_failures) / requests,
            against_old: old_failures * (new_requests - new_failures) / requests,
            variance: weight * failures * (requests - failures) / (requests * (requests - 1.0)),
            weight,
        }
    }

    fn plus(&self, other: &Self, factor: f64) -> Self {
        Self {
            old_requests: self.old_requests + factor * other.old_requests,
            old_failures: self.old_failures + factor * other.old_failures,
            new_requests: self.new_requests + factor * other.new_requests,
            new_failures: self.new_failures + factor * other.new_failures,
            against_new: self.against_new + factor * other.against_new,
            against_old: self.against_old + factor * other.against_old,
            variance: self.variance + factor * other.variance,
            weight: self.weight + factor * other.weight,
        }
    }

    /// The new version's failures, less those that it would have if the versions were alike.
    fn excess(&self) -> f64 {
        self.against_new - self.against_old
    }

    fn is_clear(&self) -> bool {
        // The half corrects for counting in whole numbers.
        self.old_requests.min(self.new_requests) >= MIN_REQUESTS
            && self.new_failures >= MIN_FAILURES
            && self.excess() - 0.5 >= MIN_SCORE * self.variance.max(0.0).sqrt()
            && self.excess() >= MIN_RATE_DIFFERENCE * self.weight
            && self.against_new >= MIN_ODDS_RATIO * self.against_old
    }
}

impl fmt::Display for Evidence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "the new version failed in {} of {} requests, and the old one in {} of {}",
            self.new_failures, self.new_requests, self.old_failures, self.old_requests
        )
    }
}

#[cfg(test)]
mod tests {
    use sandgate_store::canaries::Stratum;

    use super::*;

    /// An organisation, and the failures and requests of the old and then of the new version.
    type Row = (&'static str, [i64; 2], [i64; 2]);

    /// Each row is a period of its own.
    fn verdict(rows: &[Row], serving: &[&str]) -> Verdict {
        let sample = |[failures, requests]: [i64; 2]| Sample { requests, failures };
        let samples = (0..).zip(rows).map(|(period, &(org, old, new))| {
            let (org, old, new) = (org.to_owned(), sample(old), sample(new));
            let stratum = Stratum {
                period,
                org,
                percent: 5,
            };
            (stratum, Versions { old, new })
        });
        judge(&samples.collect(), serving)
    }

    fn rolls_back(rows: &[Row]) -> bool {
        matches!(verdict(rows, &["a"]), Verdict::RollBack { .. })
    }

    #[test]
    fn a_canary_is_rolled_back_only_if_every_condition_holds() {
        for (old, new, expected, why) in [
            ([0, 20], [20, 20], true, "the least that is enough"),
            ([0, 400], [10, 100], true, "one in ten fails"),
            (
                [240, 400],
                [40, 40],
                true,
                "the old one is poor, the new one dead",
            ),
            ([0, 400], [19, 19], false, "too few of the new"),
            ([0, 19], [400, 400], false, "too few of the old"),
            ([0, 4000], [9, 20], false, "too few failures"),
            ([5, 20], [12, 20], false, "it may be chance"),
            ([0, 100_000], [200, 5000], false, "a small difference"),
            ([50_000, 100_000], [3000, 5000], false, "a small ratio"),
            ([300, 400], [10, 100], false, "the new one is better"),
        ] {
            assert_eq!(rolls_back(&[("a", old, new)]), expected, "{why}");
        }
        let reason = "the new version failed in 20 of 21 requests, and the old one in 1 of 30";
        let reason = reason.to_owned();
        let found = verdict(&[("a", [1, 30], [20, 21])], &["a"]);
        assert_eq!(found, Verdict::RollBack { reason });
    }

    #[test]
    fn an_outage_does_not_count_against_the_canary_that_had_most_of_its_requests_in_it() {
        let (calm, outage) = (("a", [0, 5000], [0, 50]), ("a", [200, 200], [200, 200]));
        assert!(!rolls_back(&[calm, outage]));
        assert!(rolls_back(&[("a", [200, 5200], [200, 250])]));
        assert!(rolls_back(&[outage, ("a", [0, 5000], [50, 50])]));
    }

    #[test]
    fn one_organisation_ends_a_canary_only_for_itself() {
        let (hostile, content) = (("a", [0, 50], [9000, 9000]), ("b", [1, 400], [0, 20]));
        for rows in [&[hostile][..], &[hostile, content]] {
            let found = verdict(rows, &["a", "b"]);
            assert!(matches!(found, Verdict::RollBackFor { org, .. } if org == "a"));
            assert_eq!(verdict(rows, &["b"]), Verdict::Keep);
        }
        let few = |org: &'static str| -> Row { (org, [0, 100], [10, 10]) };
        let found = verdict(&["a", "b", "c"].map(few), &["a", "b", "c"]);
        assert!(matches!(found, Verdict::RollBack { .. }));
    }

    #[test]
    fn a_canary_that_is_as_good_as_the_old_version_outlasts_a_look_after_every_request() {
        let mut random = fastrand::Rng::with_seed(20);
        let mut false_alarms = 0;
        for rate in [0.01, 0.1, 0.5].repeat(30) {
            let mut both = Versions::<Sample>::default();
            let is_tripped = (0..4000).any(|_| {
                let failures = i64::from(random.f64() < rate);
                let requests = 1;
                match random.u8(..10) {
                    0 => both.new += Sample { requests, failures },
                    _ => both.old += Sample { requests, failures },
                }
                Evidence::of(&both).is_clear()
            });
            false_alarms += u32::from(is_tripped);
        }
        assert!(false_alarms <= 1, "{false_alarms}");
    }
}
