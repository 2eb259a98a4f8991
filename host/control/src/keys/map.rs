//! A map by key id, of which a changed copy costs only as much as the change.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rpds::RedBlackTreeMapSync;

static NEXT_VERSION: AtomicU64 = AtomicU64::new(1);

/// It knows how it differs from the map that it was made from, so that what is built on that one
/// can be brought up to date as cheaply.
#[derive(Clone)]
pub struct KeyMap<V> {
    entries: RedBlackTreeMapSync<Arc<str>, V>,
    /// Two maps of one version are equal.
    version: u64,
    made_from: u64,
    changed: Arc<[Arc<str>]>,
}

impl<V> Default for KeyMap<V> {
    fn default() -> Self {
        Self {
            entries: RedBlackTreeMapSync::new_sync(),
            version: 0,
            made_from: 0,
            changed: Arc::default(),
        }
    }
}

impl<V: Clone> KeyMap<V> {
    /// A copy with these entries set, or removed where there is no value.
    pub fn with(&self, changes: impl IntoIterator<Item = (Arc<str>, Option<V>)>) -> Self {
        let (mut entries, mut changed) = (self.entries.clone(), Vec::new());
        for (id, value) in changes {
            if let Some(value) = value {
                entries.insert_mut(id.clone(), value);
            } else {
                entries.remove_mut(&*id);
            }
            changed.push(id);
        }
        if changed.is_empty() {
            return self.clone();
        }
        Self {
            entries,
            version: NEXT_VERSION.fetch_add(1, Relaxed),
            made_from: self.version,
            changed: changed.into(),
        }
    }

    /// The ids whose entries may differ from those of `earlier`. That is every id of both, unless
    /// this map is `earlier` or was made from it.
    pub fn changed_since(&self, earlier: &Self) -> Vec<Arc<str>> {
        if self.version == earlier.version {
            return Vec::new();
        }
        if self.made_from == earlier.version {
            return self.changed.to_vec();
        }
        let gone = earlier.entries.keys().filter(|id| self.get(id).is_none());
        self.entries.keys().chain(gone).cloned().collect()
    }

    pub fn get(&self, id: &str) -> Option<&V> {
        self.entries.get(id)
    }

    /// In the order of their ids, which is oldest first.
    pub fn values(&self) -> impl Iterator<Item = &V> {
        self.entries.values()
    }

    pub fn count(&self) -> usize {
        self.entries.size()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_changes_since_any_earlier_map_make_a_copy_of_that_one_equal() {
        let mut random = fastrand::Rng::with_seed(23);
        let mut maps = vec![KeyMap::<u32>::default()];
        for _ in 0..500 {
            let earlier = maps[random.usize(..maps.len())].clone();
            let base = maps[random.usize(..maps.len())].clone();
            let mut changes = Vec::<(Arc<str>, Option<u32>)>::new();
            for _ in 0..random.usize(..4) {
                let id = random.u8(..20).to_string();
                changes.push((id.into(), random.bool().then_some(random.u32(..))));
            }
            let next = base.with(changes.clone());
            assert_eq!(next.changed_since(&base).len(), changes.len());
            let changed = next.changed_since(&earlier).into_iter();
            let copy = earlier.with(changed.map(|id| (id.clone(), next.get(&id).copied())));
            assert!(copy.values().eq(next.values()));
            maps.push(next);
        }
    }
}
