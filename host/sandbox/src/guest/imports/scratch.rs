//! `sandgate:plugin/scratch`: values that last for one request, per plugin.

use parking_lot::{MappedMutexGuard, MutexGuard};

use super::{ImportError, check_key, check_size};
use crate::guest::GuestState;
use crate::limits::MB;
use crate::scope::ScratchSpace;
use crate::wit::scratch::Host;

const GET: &str = "scratch.get";
const MAX_BYTES: usize = 32 * MB;

impl GuestState {
    fn scratch(&self) -> MappedMutexGuard<'_, ScratchSpace> {
        let spaces = self.call.scope.scratch().lock();
        let plugin = self.environment().plugin_key.clone();
        MutexGuard::map(spaces, |spaces| spaces.entry(plugin).or_default())
    }
}

impl Host for GuestState {
    fn get(&mut self, key: String) -> wasmtime::Result<Option<Vec<u8>>> {
        self.check_deadline()?;
        let key = self.environment().own_key(key);
        Ok(self.read_shared(GET, &key, || self.scratch().values.get(&key).cloned()))
    }

    fn set(&mut self, key: String, value: Vec<u8>) -> Result<(), ImportError> {
        self.check_deadline()?;
        check_key(&key)?;
        let key = self.environment().own_key(key);
        if let Some(playback) = self.playback() {
            return Ok(playback.write(GET, key, Some(value))?);
        }
        let mut space = self.scratch();
        let cost = |value: &Vec<u8>| ScratchSpace::cost(&key, value);
        let bytes = space.bytes - space.values.get(&key).map_or(0, cost) + cost(&value);
        check_size("a plugin's scratch space", bytes, MAX_BYTES)?;
        space.bytes = bytes;
        space.values.insert(key, value);
        Ok(())
    }

    async fn lock(&mut self) -> wasmtime::Result<()> {
        if self.held.scratch_lock.is_none() {
            let lock = self.scratch().lock.clone();
            self.held.scratch_lock = Some(lock.lock_owned().await);
        }
        Ok(())
    }
}
