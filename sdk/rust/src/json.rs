//! JSON on its way to and from the host.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::HostError;

/// `what` names the value in the error.
pub fn parse<T: DeserializeOwned>(what: &str, json: &str) -> Result<T, HostError> {
    serde_json::from_str(json).map_err(|error| unreadable(what, &error))
}

pub fn parse_stored<T: DeserializeOwned>(
    key: &str,
    stored: Option<Vec<u8>>,
) -> Result<Option<T>, HostError> {
    stored
        .map(|bytes| serde_json::from_slice(&bytes))
        .transpose()
        .map_err(|error| unreadable(&format!("the value of {key:?}"), &error))
}

pub fn write(value: &(impl Serialize + ?Sized)) -> Result<String, HostError> {
    serde_json::to_string(value)
        .map_err(|error| HostError::Invalid(format!("cannot write JSON: {error}")))
}

fn unreadable(what: &str, error: &serde_json::Error) -> HostError {
    HostError::Invalid(format!("cannot read {what}: {error}"))
}
