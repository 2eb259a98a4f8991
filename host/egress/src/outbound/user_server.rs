//! Finds the authorisation server at which users sign in to a resource.

use std::time::Duration;

use bytes::Bytes;
use http::header::ACCEPT;
use http::{HeaderMap, Request, StatusCode};
use serde_json::Value;
use url::Url;

use super::discovery::{Challenge, Discovery, issuer_changed, same_issuer, strings};
use super::sender::Sender;
use super::{IssuerPin, Network, Outbound, UserClient};
use crate::scope::parse_http;
use crate::{EgressError, Reach};

const PROBE_TIME: Duration = Duration::from_secs(10);

/// Each endpoint that Sandgate calls comes with how far its address is trusted.
pub struct UserServer {
    /// Exactly as its metadata or the configuration gives it. Empty if neither does.
    pub issuer: String,
    pub authorization: Url,
    pub token: (Url, Reach),
    pub revocation: Option<(Url, Reach)>,
    pub registration: Option<(Url, Reach)>,
    /// What tokens are asked for (RFC 8707).
    pub resource: Option<String>,
    pub scope: String,
    /// Null if the configuration names the endpoints.
    pub metadata: Value,
}

impl UserServer {
    /// Whether a list in its metadata has this value.
    pub fn lists(&self, field: &str, value: &str) -> bool {
        strings(&self.metadata[field]).contains(&value)
    }
}

impl UserClient {
    /// Everywhere that getting a token can lead. None is any origin, as metadata may name any.
    pub(super) fn servers<'a>(&self, network: &'a Network) -> Vec<(Option<Url>, &'a Reach)> {
        if let Some(endpoints) = &self.endpoints {
            return vec![(Some(endpoints.token.clone()), &network.configured)];
        }
        let issuer = self.issuer.as_deref().and_then(|it| parse_http(it).ok());
        let configured = issuer.into_iter().chain([self.source.clone()]);
        let configured = configured.map(|url| (Some(url), &network.configured));
        configured.chain([(None, &network.learned)]).collect()
    }
}

impl Outbound {
    /// Fails for a resource that the plugin is not granted, as nobody should sign in to that.
    pub async fn user_server(&self, client: &UserClient) -> Result<UserServer, EgressError> {
        let network = &self.0.network;
        let probe = Request::get(client.source.as_str())
            .header(ACCEPT, "application/json, text/event-stream")
            .body(Bytes::new())
            .map_err(|_| EgressError::invalid("the resource's URL cannot be sent"))?;
        self.check(probe.clone(), None)?;
        if let Some(endpoints) = &client.endpoints {
            let reached = |url: &Url| (url.clone(), network.configured.clone());
            return Ok(UserServer {
                issuer: client.issuer.clone().unwrap_or_default(),
                authorization: endpoints.authorization.clone(),
                token: reached(&endpoints.token),
                revocation: endpoints.revocation.as_ref().map(reached),
                registration: None,
                resource: client.resource.clone(),
                scope: client.scope.clone().unwrap_or_default(),
                metadata: Value::Null,
            });
        }
        let sender = Sender {
            network,
            log: None,
            hidden: &self.0.hidden,
        };
        let challenge = challenge_of(network, probe).await?;
        discover(&sender, client, &challenge).await
    }
}

/// What the resource says to a request with no token. It is empty if that is no 401.
async fn challenge_of(network: &Network, probe: Request<Bytes>) -> Result<Challenge, EgressError> {
    let host = probe.uri().host().unwrap_or_default().to_owned();
    let sent = network.egress.send(probe, &network.configured);
    let sent = tokio::time::timeout(PROBE_TIME, sent).await;
    let reply = sent.map_err(|_| EgressError::Timeout { host })??;
    Ok(match reply.status() {
        StatusCode::UNAUTHORIZED => Challenge::of(reply.headers()),
        _ => Challenge::of(&HeaderMap::new()),
    })
}

async fn discover(
    sender: &Sender<'_>,
    client: &UserClient,
    challenge: &Challenge,
) -> Result<UserServer, EgressError> {
    // A client that Sandgate registers is kept by issuer, so only a configured one needs a pin.
    let id = (client.client_id.as_ref()).filter(|_| client.issuer.is_none());
    let name = id.map(|id| format!("{} {id}", client.origin));
    let pins = (sender.issuer_pins.as_ref()).zip(name.as_deref());
    let mut pin = None;
    if let Some((pins, name)) = pins {
        pin = pins.get(name).await.map_err(EgressError::OAuth)?;
    }
    let pinned = pin.as_ref().map(|it| it.issuer.clone());
    let discovery = Discovery {
        network: sender,
        source: &client.source,
        issuer: client.issuer.as_deref(),
        pinned: pinned.as_deref(),
    };
    let fail = |why: &str| EgressError::OAuth(format!("{why}; set authorizationUrl and tokenUrl"));
    let found = discovery.endpoint(Some(challenge)).await?;
    let found = found.ok_or_else(|| fail("no authorisation server was found"))?;
    let metadata = found.metadata;
    let named = |field: &str| -> Result<Option<(Url, Reach)>, EgressError> {
        let learned = metadata[field].as_str().map(|it| discovery.learn(it));
        Ok((learned.transpose()?).map(|(url, reach)| (url, reach.clone())))
    };
    let (authorization, _) = named("authorization_endpoint")?
        .ok_or_else(|| fail("the authorisation server names no page to sign in at"))?;
    if !strings(&metadata["code_challenge_methods_supported"]).contains(&"S256") {
        return Err(fail("the authorisation server does not offer PKCE"));
    }
    let revocation = named("revocation_endpoint").ok().flatten();
    let registration = named("registration_endpoint").ok().flatten();
    let issuer = metadata["issuer"].as_str().unwrap_or_default().to_owned();
    if let Some((pins, name)) = pins {
        let token_origin = found.url.origin().ascii_serialization();
        let seen = IssuerPin {
            issuer: issuer.clone(),
            token_origin: token_origin.clone(),
        };
        let pin = match pin {
            Some(pin) => pin,
            None => pins.keep(name, seen).await.map_err(EgressError::OAuth)?,
        };
        if !same_issuer(&pin.issuer, &issuer) || pin.token_origin != token_origin {
            return Err(issuer_changed());
        }
    }
    Ok(UserServer {
        issuer,
        authorization,
        token: (found.url, found.reach),
        revocation,
        registration,
        resource: client.resource.clone().or(Some(found.resource)),
        scope: client.scope.clone().or(found.scope).unwrap_or_default(),
        metadata,
    })
}
