//! Which requests get the new version of a plugin that has a canary.

use sha2::{Digest, Sha256};

/// A canary, as a request meets it.
#[derive(Debug, PartialEq)]
pub struct CanaryShare {
    pub id: String,
    pub plugin: String,
    /// The new version's.
    pub digest: String,
    pub percent: u8,
}

impl CanaryShare {
    /// The same on every node. A subject stays included as the share grows, and each canary has
    /// subjects of its own.
    pub fn includes(&self, org: &str, subject: &str) -> bool {
        let mut hash = Sha256::new();
        for part in [self.id.as_str(), org, subject] {
            hash.update(part);
            hash.update([0u8]);
        }
        let hash = hash.finalize();
        let number = hash.first_chunk().copied().map_or(0, u64::from_be_bytes);
        number % 100 < u64::from(self.percent)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    fn users(id: &str, percent: u8) -> BTreeSet<u32> {
        let share = CanaryShare {
            id: id.to_owned(),
            plugin: String::new(),
            digest: String::new(),
            percent,
        };
        let is_in = |user: &u32| share.includes("default", &format!("user-{user}"));
        (0..10_000).filter(is_in).collect()
    }

    #[test]
    fn a_share_has_its_size_keeps_its_users_as_it_grows_and_is_its_canarys_own() {
        let (few, more, others) = (users("a", 5), users("a", 25), users("b", 5));
        assert!((400..600).contains(&few.len()), "{}", few.len());
        assert!((2300..2700).contains(&more.len()), "{}", more.len());
        assert!(few.is_subset(&more));
        assert!(few.intersection(&others).count() < 60);
    }
}
