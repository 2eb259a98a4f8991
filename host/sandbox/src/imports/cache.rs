//! `sandgate:plugin/cache`: values in memory for one organisation and plugin, with leases.

use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, Weak};
use std::time::{Duration, Instant};

use moka::policy::EvictionPolicy;
use parking_lot::Mutex;
use tokio::sync::{Mutex as Turnstile, OwnedMutexGuard};
use wasmtime::component::Resource;

use super::{Failure, check_key, check_size};
use crate::HostError;
use crate::limits::MB;
use crate::run::State;
use crate::wit::cache::{self, Host, HostLease};

const MAX_TOTAL_BYTES: usize = 512 * MB;
const MAX_SPACE_BYTES: usize = 64 * MB;
const MAX_VALUE_BYTES: usize = 16 * MB;
/// What an entry costs beyond its key and value.
const ENTRY_BYTES: usize = 256;
const MAX_LIFE: Duration = Duration::from_secs(30 * 24 * 3600);
const MAX_LEASES: usize = 64;

/// The name of a space, and a key in it.
type Key = (Arc<str>, String);

/// The values of every organisation and plugin, under one limit.
pub(crate) struct Cache {
    values: LazyLock<moka::sync::Cache<Key, Arc<Entry>>>,
    spaces: Mutex<HashMap<Arc<str>, Weak<CacheSpace>>>,
}

/// One organisation and plugin's share. It lives as long as a binding or an entry uses it.
pub(crate) struct CacheSpace {
    name: Arc<str>,
    bytes: AtomicUsize,
    leases: Mutex<HashMap<String, Arc<Turnstile<()>>>>,
}

struct Entry {
    value: Vec<u8>,
    life: Duration,
    cost: usize,
    space: Arc<CacheSpace>,
}

struct Lifetime;

impl moka::Expiry<Key, Arc<Entry>> for Lifetime {
    fn expire_after_create(&self, _: &Key, entry: &Arc<Entry>, _: Instant) -> Option<Duration> {
        Some(entry.life)
    }

    fn expire_after_update(
        &self,
        _: &Key,
        entry: &Arc<Entry>,
        _: Instant,
        _: Option<Duration>,
    ) -> Option<Duration> {
        Some(entry.life)
    }
}

impl Default for Cache {
    fn default() -> Self {
        let values = LazyLock::new(
            (|| {
                moka::sync::Cache::builder()
                    .max_capacity(MAX_TOTAL_BYTES as u64)
                    .weigher(|_, entry: &Arc<Entry>| entry.cost as u32)
                    // The default policy may turn a new value away, and waiters count on it.
                    .eviction_policy(EvictionPolicy::lru())
                    .expire_after(Lifetime)
                    .eviction_listener(|_, entry, _| {
                        entry.space.bytes.fetch_sub(entry.cost, Relaxed);
                    })
                    .build()
            }) as fn() -> _,
        );
        let spaces = Mutex::default();
        Self { values, spaces }
    }
}

impl Cache {
    pub fn space(&self, org: &str, plugin_key: &str) -> Arc<CacheSpace> {
        let name: Arc<str> = format!("{}:{org}/{plugin_key}", org.len()).into();
        let mut spaces = self.spaces.lock();
        if let Some(space) = spaces.get(&name).and_then(Weak::upgrade) {
            return space;
        }
        if spaces.len() == spaces.capacity() {
            spaces.retain(|_, space| space.strong_count() > 0);
        }
        let space = Arc::new(CacheSpace {
            name: name.clone(),
            bytes: AtomicUsize::new(0),
            leases: Mutex::default(),
        });
        spaces.insert(name, Arc::downgrade(&space));
        space
    }

    fn set(&self, key: Key, entry: Entry) -> Result<(), HostError> {
        let bytes = &entry.space.bytes;
        if bytes.load(Relaxed) + entry.cost > MAX_SPACE_BYTES {
            // The old value, and those that have expired, count until they are swept.
            self.values.invalidate(&key);
            self.values.run_pending_tasks();
        }
        let total = bytes.fetch_add(entry.cost, Relaxed) + entry.cost;
        if let Err(full) = check_size("a plugin's cache", total, MAX_SPACE_BYTES) {
            bytes.fetch_sub(entry.cost, Relaxed);
            return Err(full);
        }
        self.values.insert(key, Arc::new(entry));
        Ok(())
    }
}

/// The leases that one invocation holds, by handle.
#[derive(Default)]
pub(crate) struct Leases(Vec<(u32, Lease)>);

/// A place in line for a key, and then the turn itself.
struct Lease {
    space: Arc<CacheSpace>,
    key: String,
    turnstile: Option<Arc<Turnstile<()>>>,
    turn: Option<OwnedMutexGuard<()>>,
}

impl Lease {
    async fn take(space: Arc<CacheSpace>, key: String) -> Self {
        let turnstile = space.leases.lock().entry(key.clone()).or_default().clone();
        let mut lease = Self {
            space,
            key,
            turnstile: Some(turnstile.clone()),
            turn: None,
        };
        lease.turn = Some(turnstile.lock_owned().await);
        lease
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let mut leases = self.space.leases.lock();
        (self.turn, self.turnstile) = (None, None);
        if leases.get(&self.key).map(Arc::strong_count) == Some(1) {
            leases.remove(&self.key);
        }
    }
}

impl State {
    fn cache_key(&self, key: String) -> Result<Key, Failure> {
        self.require("cache", |has| has.cache)?;
        check_key(&key)?;
        Ok((self.binding().cache_space().name.clone(), key))
    }

    fn cache(&self) -> &Cache {
        &self.binding().sandbox.0.cache
    }
}

impl Host for State {
    fn get(&mut self, key: String) -> Result<Option<Vec<u8>>, Failure> {
        let key = self.cache_key(key)?;
        Ok(self.cache().values.get(&key).map(|it| it.value.clone()))
    }

    fn set(&mut self, key: String, value: Vec<u8>, seconds: u32) -> Result<(), Failure> {
        if seconds == 0 {
            return self.delete(key);
        }
        let key = self.cache_key(key)?;
        check_size("a cached value", value.len(), MAX_VALUE_BYTES)?;
        let entry = Entry {
            cost: ENTRY_BYTES + key.1.len() + value.len(),
            value,
            life: Duration::from_secs(seconds.into()).min(MAX_LIFE),
            space: self.binding().cache_space().clone(),
        };
        Ok(self.cache().set(key, entry)?)
    }

    fn delete(&mut self, key: String) -> Result<(), Failure> {
        let key = self.cache_key(key)?;
        self.cache().values.invalidate(&key);
        Ok(())
    }

    async fn lock(&mut self, key: String) -> Result<Resource<cache::Lease>, Failure> {
        let (_, key) = self.cache_key(key)?;
        let held = &self.held.leases.0;
        if held.iter().any(|(_, lease)| lease.key == key) {
            let reason = "this call already holds the lease on that key".to_owned();
            return Err(HostError::Invalid(reason).into());
        }
        if held.len() >= MAX_LEASES {
            let reason = format!("one call can hold at most {MAX_LEASES} leases");
            return Err(HostError::Limit(reason).into());
        }
        let space = self.binding().cache_space().clone();
        let lease = Lease::take(space, key).await;
        // The table only numbers it: a lease must end with the call even if its handle does not.
        let handle = self.table.push(())?.rep();
        self.held.leases.0.push((handle, lease));
        Ok(Resource::new_own(handle))
    }
}

impl HostLease for State {
    fn drop(&mut self, lease: Resource<cache::Lease>) -> wasmtime::Result<()> {
        self.held.leases.0.retain(|(id, _)| *id != lease.rep());
        Ok(self.table.delete(Resource::<()>::new_own(lease.rep()))?)
    }
}
