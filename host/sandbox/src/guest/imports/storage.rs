//! `sandgate:plugin/storage`: durable values and published files, kept by the gateway.

use sandgate_chat::Media;

use super::{ImportError, check_key, check_size};
use crate::guest::GuestState;
use crate::limits::MB;
use crate::wit::storage::Host;
use crate::wit::types;

const MAX_VALUE_BYTES: usize = 32 * MB;
const MAX_STORED_BYTES: usize = 128 * MB;

impl GuestState {
    fn use_storage(&mut self, key: &str, adding: usize) -> Result<(), ImportError> {
        self.require("storage", |has| has.storage)?;
        self.count_service_call()?;
        check_key(key)?;
        check_size("a stored value or file", adding, MAX_VALUE_BYTES)?;
        let stored = self.held.stored_bytes + adding;
        check_size("what one invocation stores", stored, MAX_STORED_BYTES)?;
        self.held.stored_bytes = stored;
        Ok(())
    }
}

impl Host for GuestState {
    async fn get(&mut self, key: String) -> Result<Option<Vec<u8>>, ImportError> {
        self.use_storage(&key, 0)?;
        let key = self.environment().key_in(&self.call.scope, key);
        let (services, plugin) = (&self.call.scope.services, &self.call.environment.plugin_key);
        Ok(services.storage_get(plugin, key).await?)
    }

    async fn set(
        &mut self,
        key: String,
        value: Vec<u8>,
        idle_days: u32,
    ) -> Result<(), ImportError> {
        self.use_storage(&key, value.len())?;
        let key = self.environment().key_in(&self.call.scope, key);
        let (services, plugin) = (&self.call.scope.services, &self.call.environment.plugin_key);
        Ok(services.storage_set(plugin, key, value, idle_days).await?)
    }

    async fn publish(&mut self, file: types::Media, days: u32) -> Result<String, ImportError> {
        self.use_storage(&file.media_type, file.data.len())?;
        let (services, plugin) = (&self.call.scope.services, &self.call.environment.plugin_key);
        let file = Media::from(file);
        Ok(services.storage_publish(plugin, file, days).await?)
    }
}
