//! Values that survive a restart, for one organisation and plugin. Needs the `storage` capability.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::bindings::storage;
use crate::{HostError, Media, json};

/// Reads a value that [`set`] wrote.
pub fn get<T: DeserializeOwned>(key: &str) -> Result<Option<T>, HostError> {
    json::parse_stored(key, get_bytes(key)?)
}

/// Keeps a value as JSON, until it has gone unread for `idle_days`.
pub fn set(key: &str, value: &(impl Serialize + ?Sized), idle_days: u32) -> Result<(), HostError> {
    set_bytes(key, json::write(value)?.as_bytes(), idle_days)
}

/// Reads bytes.
pub fn get_bytes(key: &str) -> Result<Option<Vec<u8>>, HostError> {
    Ok(storage::get(key)?)
}

/// Keeps bytes until they have gone unread for `idle_days`.
pub fn set_bytes(key: &str, value: &[u8], idle_days: u32) -> Result<(), HostError> {
    Ok(storage::set(key, value, idle_days)?)
}

/// Serves a file for `days` at an unguessable URL, and returns the URL.
pub fn publish(file: &Media, days: u32) -> Result<String, HostError> {
    Ok(storage::publish(file, days)?)
}
