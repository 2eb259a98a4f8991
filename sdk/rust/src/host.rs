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
    /// The end user. Without `verified_user`, it rests on the word of the key's holder.
    pub external_user_id: Option<String>,
    /// Set if the user came with a token that Sandgate has checked.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub verified_user: Option<VerifiedUser>,
    /// The request's metadata, merged with the gateway's.
    pub metadata: BTreeMap<String, String>,
    /// Where the request came in, such as `ChatCompletionsApi`.
    pub call_source: String,
    /// The same for every call of one request.
    pub conversation_token: String,
    /// The time in the gateway's zone, such as `2025-05-18T03:36:27`.
    pub moment: String,
}

/// What an issuer's token says of the user.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct VerifiedUser {
    /// The issuer's name in the organisation. Two issuers may each have a user with one id.
    pub issuer: String,
    /// The user's groups, sorted.
    pub groups: Vec<String>,
}

/// The request that this call serves. Needs the `context` capability.
pub fn context() -> Result<Context, crate::HostError> {
    json::parse("the context", &host::context()?)
}
