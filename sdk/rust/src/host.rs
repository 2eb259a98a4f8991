use std::collections::BTreeMap;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::bindings::host;
use crate::{Result, json};

/// The plugin's configuration. Each secret that is set reads as `********`.
pub fn config<T: DeserializeOwned>() -> Result<T> {
    Ok(json::parse("the configuration", &host::config())?)
}

/// Differs whenever the configuration, or a secret filled in for this caller, does.
/// Put it in the cache key of anything that was got with those secrets.
pub fn binding_id() -> String {
    host::binding_id()
}

/// The request that this call serves. It serialises in the form that remote functions get.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
#[non_exhaustive]
pub struct Context {
    /// The end user, as the key's holder claims.
    pub external_user_id: Option<String>,
    /// The request's metadata, merged with the gateway's.
    pub metadata: BTreeMap<String, String>,
    /// Where the request came in, such as `ChatCompletionsApi`.
    pub call_source: String,
    /// The same for every call of one request.
    pub conversation_token: String,
    /// The time in the gateway's zone, such as `2025-05-18T03:36:27`.
    pub moment: String,
}

/// The request that this call serves. Needs the `context` capability.
pub fn context() -> Result<Context, crate::HostError> {
    json::parse("the context", &host::context()?)
}
