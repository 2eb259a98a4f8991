//! The keys that the file lists.

use sandgate_store::hash_key;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::quota::Limits;
use crate::time::Time;

pub const FILE_KEY_PREFIX: &str = "file-";

/// A caller's key in the configuration file. The key alone may stand for it.
#[derive(Clone, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(extend("type" = ["string", "object"]))]
pub struct FileKey {
    /// What callers send. An export leaves it out: a server then skips the entry, and
    /// `sandgate apply` generates a key.
    pub key: Option<String>,
    /// The name under which the key is listed.
    pub name: Option<String>,
    /// The gateways that it may use, by name. All of them by default.
    pub gateways: Option<Vec<String>>,
    /// Replaces the `user` of each request.
    pub external_user_id: Option<String>,
    /// Whether tools may act as any user that its requests name. Give it only to a program that
    /// signs its own users in.
    #[serde(default)]
    pub speaks_for_users: bool,
    /// The key's rate limits and budgets.
    #[serde(default)]
    pub limits: Limits,
    /// When it stops working: an RFC 3339 time, or the start of a date in UTC. By default, never.
    pub expires_at: Option<Time>,
}

impl FileKey {
    pub fn id(&self) -> Option<String> {
        self.key.as_deref().map(file_key_id)
    }

    /// Whether it says more than the key.
    pub fn has_settings(&self) -> bool {
        self.gateways.is_some()
            || self.external_user_id.is_some()
            || self.speaks_for_users
            || self.expires_at.is_some()
            || !self.limits.is_empty()
    }
}

pub fn file_key_id(key: &str) -> String {
    let [a, b, c, d, ..] = hash_key(key.trim().as_bytes());
    format!("{FILE_KEY_PREFIX}{:08x}", u32::from_be_bytes([a, b, c, d]))
}
