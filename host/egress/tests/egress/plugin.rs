//! Builds an [`Outbound`] from JSON, as the sandbox does from a manifest.

use std::collections::BTreeMap;

use bytes::Bytes;
use http::Request;
use http_body_util::BodyExt;
use sandgate_egress::{
    ConfigError, EgressError, HookKey, HostPattern, Network, Outbound, OutboundSpec, PluginCall,
    Reach, SecretRule,
};
use serde_json::{Value, json};

use crate::server::{egress, loopback};

static NO_METADATA: BTreeMap<String, String> = BTreeMap::new();
pub const CALL: PluginCall<'static> = PluginCall {
    external_user_id: None,
    metadata: &NO_METADATA,
    listed: None,
};

/// Loopback is open to what is granted or configured, and closed to what is learned or chosen.
pub fn network() -> Network {
    Network {
        egress: egress(),
        granted: loopback(),
        configured: loopback(),
        learned: Reach::default(),
        model_chosen: Reach::default(),
        hook_key: Some(HookKey::new("organisation key").unwrap()),
        issuer_pins: None,
    }
}

pub fn open_network() -> Network {
    Network {
        learned: loopback(),
        model_chosen: loopback(),
        ..network()
    }
}

/// From `hosts`, and optionally `granted` (all of `hosts` by default), `secrets`, `signing` and `config`.
pub fn build(plugin: Value, network: Network) -> Result<Outbound, ConfigError> {
    let patterns = |list: &Value| serde_json::from_value::<Vec<HostPattern>>(list.clone()).unwrap();
    let secrets: Option<Vec<SecretRule>> =
        serde_json::from_value(plugin["secrets"].clone()).unwrap();
    Outbound::new(OutboundSpec {
        wanted: &patterns(&plugin["hosts"]),
        granted: &patterns(plugin.get("granted").unwrap_or(&plugin["hosts"])),
        secrets: &secrets.unwrap_or_default(),
        signing: plugin["signing"] == true,
        config: &plugin["config"],
        network,
    })
}

/// A valid plugin on [`network`].
pub fn confined(plugin: Value) -> Outbound {
    build(plugin, network()).unwrap()
}

/// A valid plugin on [`open_network`].
pub fn unconfined(plugin: Value) -> Outbound {
    build(plugin, open_network()).unwrap()
}

/// A plugin with one rule, which sends to the configuration's `url`.
pub fn with_rule(mut rule: Value, config: Value) -> Value {
    rule["to"] = json!(["config:url"]);
    json!({"hosts": ["config:url"], "secrets": [rule], "config": config})
}

pub fn listing(data: &Value) -> PluginCall<'_> {
    PluginCall {
        listed: Some(data),
        ..CALL
    }
}

/// The body of the reply to a request that must succeed.
pub async fn send(outbound: &Outbound, request: Request<Bytes>, call: PluginCall<'_>) -> Bytes {
    try_send(outbound, request, call).await.unwrap()
}

pub async fn try_send(
    outbound: &Outbound,
    request: Request<Bytes>,
    call: PluginCall<'_>,
) -> Result<Bytes, EgressError> {
    let reply = outbound.send(request, call).await?;
    Ok(reply.into_body().collect().await?.to_bytes())
}
