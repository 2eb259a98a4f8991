//! The organisation's document collections. Needs the `collections` capability.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::bindings::collections;
use crate::{HostError, json};

/// Takes the body of `POST /api/v1/query`, and returns its hits.
pub fn search<Hit: DeserializeOwned>(
    query: &(impl Serialize + ?Sized),
) -> Result<Vec<Hit>, HostError> {
    json::parse("the hits", &collections::search(&json::write(query)?)?)
}

/// A collection's `{collectionId, collectionName, context}`.
pub fn describe<T: DeserializeOwned>(id: &str) -> Result<T, HostError> {
    json::parse("the collection", &collections::describe(id)?)
}
