//! The settings of an organisation and of a caller's key.

use sandgate_sandbox::Capabilities;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::config::Cidr;
use crate::quota::Limits;
use crate::time::Time;

/// What the operator allows an organisation.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct OrgSettings {
    /// Narrows the server's `allowPrivate`. Null leaves it whole.
    pub allow_private: Option<Vec<Cidr>>,
    /// Narrows the server's `fetchAllowPrivate`. Null leaves it whole.
    pub fetch_allow_private: Option<Vec<Cidr>>,
    /// Whether it may upload plugins of its own.
    pub allow_plugins: bool,
    /// The most that it may grant to its own plugins.
    pub grant_ceiling: Capabilities,
    /// What all its keys may use together.
    pub limits: Limits,
}

/// What a caller's key is confined to.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct KeySettings {
    /// The ids of the gateways that it may use. Null is all of them.
    pub gateways: Option<Vec<String>>,
    /// Replaces the `user` of each request.
    pub external_user_id: Option<String>,
    /// Whether tools may act as any user that its requests name.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub speaks_for_users: bool,
    /// What it may use.
    #[serde(default)]
    pub limits: Limits,
    /// When it stops working. Null is never.
    pub expires_at: Option<Time>,
}
