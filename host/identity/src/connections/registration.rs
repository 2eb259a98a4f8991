//! How Sandgate becomes an authorisation server's client, in MCP's order of preference: as the
//! configuration says, by its metadata document, or by registering (RFC 7591).

use http::Request;
use http::header::{ACCEPT, CONTENT_TYPE};
use sandgate_egress::{Reach, UserClient, UserServer};
use sandgate_store::ValueKey;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use url::{Host, Url};

use super::sign_in::client_document;
use super::{ConnectionError, Connections, Result, decode, encode, now};
use crate::code_flow::Transport;

/// No plugin has the owner `host`, so none can read or change these values.
const SPACE: &str = "host/oauth-clients";
const IDLE_DAYS: u32 = 2;
/// For one organisation.
const QUOTA_BYTES: u32 = 16 << 20;
/// A server may forget a client, and would tell only the browser. Connections keep their own.
const REUSE_SECONDS: i64 = 86_400;
const MAX_FIELD_BYTES: usize = 4096;
const AUTH_METHODS: &str = "token_endpoint_auth_methods_supported";

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Registered {
    pub id: String,
    pub secret: Option<String>,
    pub secret_in_form: bool,
    /// Until when new sign-ins use it, in Unix seconds.
    until: i64,
}

impl Connections {
    pub(super) async fn client_at(
        &self,
        server: &UserServer,
        client: &UserClient,
        base_url: &str,
    ) -> Result<Registered> {
        let given = |id: &str, secret: Option<String>| Registered {
            id: id.to_owned(),
            secret,
            // The header is the standard's default, but servers with no metadata mostly want the form.
            secret_in_form: server.metadata.is_null() || prefers_form(server),
            until: 0,
        };
        if let Some(id) = &client.client_id {
            return Ok(given(id, client.client_secret.clone()));
        }
        let document = client_document(base_url);
        if server.metadata["client_id_metadata_document_supported"] == true
            && let Some(id) = document["client_id"].as_str()
            && id.starts_with("https://")
            && !is_loopback(base_url)
        {
            return Ok(given(id, None));
        }
        let Some((endpoint, reach)) = &server.registration else {
            let why = "the authorisation server does not let Sandgate register; set oauth.clientId";
            return Err(ConnectionError::Other(why.into()));
        };
        let name = json!([server.issuer, server.token.0, base_url]).to_string();
        let key = || ValueKey {
            org: &self.org,
            plugin: SPACE,
            key: &name,
        };
        let stored = self.store.plugin_value(key()).await?;
        let stored = stored.and_then(|it| decode::<Registered>(&it).ok());
        if let Some(stored) = stored.filter(|it| now() < it.until) {
            return Ok(stored);
        }
        let request = registration(document, server, base_url);
        let new = self.register(endpoint, reach, &request).await?;
        // Past the quota it serves this sign-in alone.
        let value = encode(&new)?;
        let kept = (self.store).put_plugin_value(key(), &value, IDLE_DAYS, QUOTA_BYTES);
        kept.await?;
        Ok(new)
    }

    async fn register(&self, endpoint: &Url, reach: &Reach, asked: &Value) -> Result<Registered> {
        let failed = |why: String| {
            ConnectionError::Other(format!("registering failed: {why}; set oauth.clientId"))
        };
        let request = Request::post(endpoint.as_str())
            .header(CONTENT_TYPE, "application/json")
            .header(ACCEPT, "application/json")
            .body(asked.to_string().into_bytes())
            .map_err(|_| failed("the endpoint is no URL".into()))?;
        let transport = Transport {
            egress: self.egress.clone(),
            reach: reach.clone(),
        };
        let reply = transport.send(request).await?;
        let fields: Value = serde_json::from_slice(reply.body()).unwrap_or_default();
        let text = |name: &str| {
            let fits = |it: &&str| (1..=MAX_FIELD_BYTES).contains(&it.len());
            fields[name].as_str().filter(fits).map(str::to_owned)
        };
        let Some(id) = text("client_id").filter(|_| reply.status().is_success()) else {
            let about = match fields["error"] == "invalid_redirect_uri" {
                true => ", as it does not accept the address in server.publicUrl",
                false => "",
            };
            let status = reply.status().as_u16();
            return Err(failed(format!("the server answered {status}{about}")));
        };
        let method = "token_endpoint_auth_method";
        let method = fields[method].as_str().or(asked[method].as_str());
        let expiry = (fields["client_secret_expires_at"].as_i64()).filter(|it| *it > 0);
        let half_life = expiry.map(|end| end.saturating_sub(now()) / 2);
        Ok(Registered {
            id,
            secret: text("client_secret").filter(|_| method != Some("none")),
            secret_in_form: method == Some("client_secret_post"),
            until: now() + half_life.map_or(REUSE_SECONDS, |it| it.min(REUSE_SECONDS)),
        })
    }
}

fn prefers_form(server: &UserServer) -> bool {
    server.lists(AUTH_METHODS, "client_secret_post")
        && !server.lists(AUTH_METHODS, "client_secret_basic")
}

/// A client with a secret is asked for where the server has them, as Sandgate can keep one.
fn registration(mut document: Value, server: &UserServer, base_url: &str) -> Value {
    let methods = ["client_secret_basic", "client_secret_post", "none"];
    let method = (methods.into_iter()).find(|it| server.lists(AUTH_METHODS, it));
    document["token_endpoint_auth_method"] = method.unwrap_or(methods[0]).into();
    document["application_type"] = match is_loopback(base_url) {
        true => "native".into(),
        false => "web".into(),
    };
    if let Some(fields) = document.as_object_mut() {
        fields.shift_remove("client_id");
    }
    document
}

fn is_loopback(url: &str) -> bool {
    Url::parse(url).is_ok_and(|url| match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        Some(Host::Domain(name)) => name == "localhost",
        None => false,
    })
}
