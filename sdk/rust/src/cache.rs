//! Values kept in memory for one organisation and plugin. Any may be evicted early.
//! Needs the `cache` capability.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::bindings::cache;
pub use crate::bindings::cache::Lease;
use crate::{HostError, Result, json};

/// Reads a value that [`set`] wrote.
pub fn get<T: DeserializeOwned>(key: &str) -> Result<Option<T>, HostError> {
    json::parse_stored(key, get_bytes(key)?)
}

/// Keeps a value as JSON, for `seconds` at most.
pub fn set(key: &str, value: &(impl Serialize + ?Sized), seconds: u32) -> Result<(), HostError> {
    set_bytes(key, json::write(value)?.as_bytes(), seconds)
}

/// Reads bytes.
pub fn get_bytes(key: &str) -> Result<Option<Vec<u8>>, HostError> {
    Ok(cache::get(key)?)
}

/// Keeps bytes for `seconds` at most.
pub fn set_bytes(key: &str, value: &[u8], seconds: u32) -> Result<(), HostError> {
    Ok(cache::set(key, value, seconds)?)
}

/// Forgets a value.
pub fn delete(key: &str) -> Result<(), HostError> {
    Ok(cache::delete(key)?)
}

/// Waits for the lease on `key`, which one call holds at a time, until it drops it.
pub fn lock(key: &str) -> Result<Lease, HostError> {
    Ok(cache::lock(key)?)
}

/// Reads a value, or makes and keeps it. Of many calls that miss at once, only one runs `make`.
pub fn get_or_make<T: Serialize + DeserializeOwned>(
    key: &str,
    seconds: u32,
    make: impl FnOnce() -> Result<T>,
) -> Result<T> {
    if let Some(value) = get(key)? {
        return Ok(value);
    }
    let _lease = lock(key)?;
    if let Some(value) = get(key)? {
        return Ok(value);
    }
    let value = make()?;
    match set(key, &value, seconds) {
        // A value too large to keep is still good for this call.
        Ok(()) | Err(HostError::Limit(_)) => Ok(value),
        Err(error) => Err(error.into()),
    }
}
