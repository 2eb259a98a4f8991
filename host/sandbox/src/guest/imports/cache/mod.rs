//! `sandgate:plugin/cache`: values in memory for one organisation and plugin, with leases.

mod values;

pub(crate) use values::{Cache, CacheSpace};

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::{Mutex, OwnedMutexGuard};
use wasmtime::component::Resource;

use super::{ImportError, check_key, check_size};
use crate::HostError;
use crate::guest::GuestState;
use crate::limits::MB;
use crate::wit::cache::{self, Host, HostLease};

const GET: &str = "cache.get";
const MAX_VALUE_BYTES: usize = 16 * MB;
const MAX_LIFE: Duration = Duration::from_secs(30 * 24 * 3600);
const MAX_LEASES: usize = 64;

/// The leases that one invocation holds, by handle.
#[derive(Default)]
pub(crate) struct Leases(Vec<(u32, Lease)>);

/// The lock on one key. It exists during the wait too, so that a cancelled wait cleans up.
struct Lease {
    space: Arc<CacheSpace>,
    key: String,
    mutex: Option<Arc<Mutex<()>>>,
    guard: Option<OwnedMutexGuard<()>>,
}

impl Lease {
    fn unlocked(space: Arc<CacheSpace>, key: String) -> Self {
        Self {
            space,
            key,
            mutex: None,
            guard: None,
        }
    }

    async fn take(space: Arc<CacheSpace>, key: String) -> Self {
        let mutex = space.leases.lock().entry(key.clone()).or_default().clone();
        let mut lease = Self {
            space,
            key,
            mutex: Some(mutex.clone()),
            guard: None,
        };
        lease.guard = Some(mutex.lock_owned().await);
        lease
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let mut leases = self.space.leases.lock();
        (self.guard, self.mutex) = (None, None);
        if leases.get(&self.key).map(Arc::strong_count) == Some(1) {
            leases.remove(&self.key);
        }
    }
}

impl GuestState {
    /// The plugin's part of the cache and the key to use there, if it may use the cache and this key.
    fn cache_place(&self, key: String) -> Result<(&Arc<CacheSpace>, String), ImportError> {
        self.require("cache", |has| has.cache)?;
        check_key(&key)?;
        let environment = self.environment();
        let cache = &environment.shared.cache;
        let find = || cache.space(&environment.org, &environment.plugin_key);
        let space = environment.cache_space.get_or_init(find);
        Ok((space, environment.key_in(&self.call.scope, key)))
    }
}

impl Host for GuestState {
    fn get(&mut self, key: String) -> Result<Option<Vec<u8>>, ImportError> {
        let (space, key) = self.cache_place(key)?;
        Ok(self.read_shared(GET, &key, || space.get(&key, Instant::now())))
    }

    fn set(&mut self, key: String, value: Vec<u8>, seconds: u32) -> Result<(), ImportError> {
        if seconds == 0 {
            return self.delete(key);
        }
        let (space, key) = self.cache_place(key)?;
        check_size("a cached value", value.len(), MAX_VALUE_BYTES)?;
        if let Some(playback) = self.playback() {
            return Ok(playback.write(GET, key, Some(value))?);
        }
        let life = Duration::from_secs(seconds.into()).min(MAX_LIFE);
        let cache = &self.environment().shared.cache;
        Ok(cache.set(space, key, value, life, Instant::now())?)
    }

    fn delete(&mut self, key: String) -> Result<(), ImportError> {
        let (space, key) = self.cache_place(key)?;
        if let Some(playback) = self.playback() {
            return Ok(playback.write(GET, key, None)?);
        }
        space.delete(&key);
        Ok(())
    }

    async fn lock(&mut self, key: String) -> Result<Resource<cache::Lease>, ImportError> {
        let (space, key) = self.cache_place(key)?;
        let space = space.clone();
        let held = &self.held.leases.0;
        if held.iter().any(|(_, lease)| lease.key == key) {
            let reason = "this call already holds the lease on that key".to_owned();
            return Err(HostError::Invalid(reason).into());
        }
        if held.len() >= MAX_LEASES {
            let reason = format!("one call can hold at most {MAX_LEASES} leases");
            return Err(HostError::Limit(reason).into());
        }
        let lease = match self.environment().is_replay {
            // It must not hold up the calls that serve.
            true => Lease::unlocked(space, key),
            false => Lease::take(space, key).await,
        };
        // The table only numbers it: a lease must end with the call even if its handle does not.
        let handle = self.table.push(())?.rep();
        self.held.leases.0.push((handle, lease));
        Ok(Resource::new_own(handle))
    }
}

impl HostLease for GuestState {
    fn drop(&mut self, lease: Resource<cache::Lease>) -> wasmtime::Result<()> {
        self.held.leases.0.retain(|(id, _)| *id != lease.rep());
        Ok(self.table.delete(Resource::<()>::new_own(lease.rep()))?)
    }
}
