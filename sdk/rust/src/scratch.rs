//! Values that last for one request, and that only this plugin sees.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::bindings::scratch;
use crate::{HostError, json};

/// Reads a value that [`set`] wrote.
pub fn get<T: DeserializeOwned>(key: &str) -> Result<Option<T>, HostError> {
    json::parse_stored(key, get_bytes(key))
}

/// Writes a value as JSON.
pub fn set(key: &str, value: &(impl Serialize + ?Sized)) -> Result<(), HostError> {
    set_bytes(key, json::write(value)?.as_bytes())
}

/// Reads bytes.
pub fn get_bytes(key: &str) -> Option<Vec<u8>> {
    scratch::get(key)
}

/// Writes bytes.
pub fn set_bytes(key: &str, value: &[u8]) -> Result<(), HostError> {
    Ok(scratch::set(key, value)?)
}

/// Makes this plugin's other calls in the request wait here until this call ends.
/// Tool calls run concurrently, so take it before you read a value to change it.
pub fn lock() {
    scratch::lock();
}
