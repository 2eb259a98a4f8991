//! What one configured plugin may reach, and what the host adds to its requests.

mod destinations;
mod discovery;
mod fill;
mod oauth;
mod outlets;
mod pin;
mod query_secrets;
mod request;
mod request_log;
mod restriction;
mod scrub;
mod secrets;
mod sender;
mod template;
mod user_client;
mod user_requests;
mod user_server;

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use bytes::Bytes;
use http::header::AUTHORIZATION;
use http::{Request, Response, StatusCode};
use serde_json::Value;
use sha2::{Digest, Sha256};

use self::destinations::{Destinations, Permit};
pub use self::discovery::challenge_parameter;
use self::oauth::{OAuth, Token};
pub use self::outlets::{ANY_ORIGIN, Outlet, ToolData};
pub use self::pin::{IssuerPin, IssuerPins};
use self::query_secrets::QuerySecrets;
pub(crate) use self::query_secrets::is_credential;
pub use self::query_secrets::names_credential;
use self::request::OutgoingRequest;
pub use self::request_log::{LoggedRequest, LoggedRequests, RequestLog, withheld};
pub use self::restriction::{LinkCheck, Restriction};
pub use self::scrub::PluginBody;
use self::scrub::Scrubber;
use self::secrets::Secrets;
use self::sender::Sender;
pub use self::sender::host_of;
pub use self::user_client::{UserClient, UserTokens};
pub use self::user_server::UserServer;
use crate::secret::SecretMatcher;
use crate::{ConfigError, Egress, EgressError, HookKey, HostPattern, Reach, SecretRule};

/// The client, and how far each kind of destination is trusted.
#[derive(Clone, Debug)]
pub struct Network {
    pub egress: Egress,
    /// For URLs that a grant spells out.
    pub granted: Reach,
    /// For `config:` destinations, and what they name on their own origin.
    pub configured: Reach,
    /// For `listed:` destinations and OAuth endpoints off their source's origin.
    pub learned: Reach,
    /// For `*`.
    pub model_chosen: Reach,
    /// The organisation's.
    pub hook_key: Option<HookKey>,
    /// Without them, an OAuth client's issuer is pinned only for the life of its binding.
    pub issuer_pins: Option<Arc<dyn IssuerPins>>,
}

pub struct OutboundSpec<'a> {
    pub wanted: &'a [HostPattern],
    pub granted: &'a [HostPattern],
    pub secrets: &'a [SecretRule],
    /// Whether `signing` was both asked for and granted.
    pub signing: bool,
    /// With its real secrets.
    pub config: &'a Value,
    pub network: Network,
}

/// The call during which a plugin makes a request.
#[derive(Clone, Copy, Debug)]
pub struct PluginCall<'a> {
    pub external_user_id: Option<&'a str>,
    pub metadata: &'a BTreeMap<String, String>,
    /// The `data` of the tool being called.
    pub listed: Option<&'a Value>,
}

/// Clones share their OAuth tokens.
#[derive(Clone)]
pub struct Outbound(Arc<Resolved>);

struct Resolved {
    network: Network,
    destinations: Destinations,
    secrets: Secrets,
    query_secrets: QuerySecrets,
    /// What a log of requests must not show.
    hidden: Scrubber,
}

impl fmt::Debug for Outbound {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Outbound").finish_non_exhaustive()
    }
}

impl Outbound {
    pub fn new(spec: OutboundSpec<'_>) -> Result<Self, ConfigError> {
        let destinations = Destinations::new(&spec)?;
        let secrets = Secrets::new(spec.secrets, spec.config)?;
        let query_secrets = QuerySecrets::new(spec.wanted, spec.config)?;
        let mut hidden = Scrubber::default();
        for matcher in secrets.matchers().chain(query_secrets.matchers()) {
            hidden.add(matcher);
        }
        Ok(Self(Arc::new(Resolved {
            query_secrets,
            hidden,
            network: spec.network,
            destinations,
            secrets,
        })))
    }

    /// Gives the configured URLs the masks that [`Self::send`] replaces with their values.
    pub fn mask_urls(&self, config: &mut Value) {
        self.0.query_secrets.hide_in(config);
    }

    /// Whether requests depend on the caller, so that sessions and listings must not be shared.
    pub fn varies_by_caller(&self) -> bool {
        self.0.secrets.varying().next().is_some() || !self.user_clients().is_empty()
    }

    /// Whether the caller's metadata of this name is sent as a credential.
    pub fn takes_credential_from(&self, metadata: &str) -> bool {
        self.0.secrets.takes_credential_from(metadata)
    }

    /// Equal for two callers exactly when they send the same values. Empty if all callers do.
    pub fn caller_fingerprint(&self, call: PluginCall<'_>) -> String {
        if !self.varies_by_caller() {
            return String::new();
        }
        let mut hash = Sha256::new();
        for value in self
            .0
            .secrets
            .varying()
            .flat_map(|template| template.inputs(call))
        {
            hash.update((value.len() as u64).to_le_bytes());
            hash.update(value);
        }
        BASE64_URL_SAFE_NO_PAD.encode(hash.finalize())
    }

    /// Gives a function that masks the configured secrets and `others` in a text, if it has any.
    pub fn masker(&self, others: &[String]) -> impl Fn(&str) -> Option<String> + use<> {
        let mut scrubber = self.0.hidden.clone();
        scrubber.add(&SecretMatcher::of(others.iter().map(String::as_str)));
        move |text: &str| scrubber.mask(text)
    }

    /// Refuses a request that is not granted, and sends nothing. `listed` is as in [`PluginCall`].
    pub fn check(
        &self,
        request: Request<Bytes>,
        listed: Option<&Value>,
    ) -> Result<(), EgressError> {
        let call = PluginCall {
            external_user_id: None,
            metadata: &BTreeMap::new(),
            listed,
        };
        let url = OutgoingRequest::new(request)?.url;
        (self.0.destinations.permit(&url, call, &self.0.network)).map(drop)
    }

    /// Sends a plugin's request if it is granted. Redirects are the plugin's to follow.
    pub async fn send(
        &self,
        request: Request<Bytes>,
        call: PluginCall<'_>,
    ) -> Result<Response<PluginBody>, EgressError> {
        let Resolved {
            network,
            destinations,
            secrets,
            query_secrets,
            hidden,
        } = &*self.0;
        let sender = Sender {
            network,
            log: request.extensions().get::<Arc<RequestLog>>().cloned(),
            hidden,
        };
        let (method, uri) = (request.method().clone(), request.uri().clone());
        let refuse = |error: &EgressError| sender.refuse(&method, &uri, error);
        let restriction = request.extensions().get::<Arc<Restriction>>().cloned();
        let user = request.extensions().get::<Arc<dyn UserTokens>>().cloned();
        let mut outgoing = OutgoingRequest::new(request).inspect_err(refuse)?;
        let permit = (destinations.permit(&outgoing.url, call, network)).inspect_err(refuse)?;
        let restricted = restriction.map(|it| (it, outgoing.url.clone()));
        if let Some((restriction, url)) = &restricted {
            (restriction.check(&outgoing.method, url, &outgoing.body, permit.is_any_host))
                .inspect_err(refuse)?;
        }
        let nonce = match &permit.hook_key {
            Some(key) => Some(key.nonce().await?),
            None => None,
        };
        query_secrets.fill(&mut outgoing, permit.is_listed);
        (secrets.fill(&mut outgoing, call, nonce, permit.on_source_origin)).inspect_err(refuse)?;
        let url = &outgoing.url;
        let reply = match (secrets.user_client_for(url), secrets.oauth_for(url)) {
            (Some(client), _) => {
                let sent = Self::send_as_user(&sender, outgoing, &permit, client, user, refuse);
                Box::pin(sent).await?
            }
            (None, Some(oauth)) => {
                Box::pin(Self::send_authorized(
                    &sender, outgoing, &permit, oauth, refuse,
                ))
                .await?
            }
            (None, None) => Self::dispatch(&sender, outgoing, &permit, None).await?,
        };
        if let Some((restriction, url)) = &restricted {
            restriction.note_reply(url, &reply);
        }
        Ok(reply)
    }

    async fn send_authorized(
        sender: &Sender<'_>,
        outgoing: OutgoingRequest,
        permit: &Permit<'_>,
        oauth: &OAuth,
        refuse: impl FnOnce(&EgressError),
    ) -> Result<Response<PluginBody>, EgressError> {
        let token = oauth.token(sender).await.inspect_err(refuse)?;
        let reply = Self::dispatch(sender, outgoing.clone(), permit, token.as_deref()).await?;
        if reply.status() != StatusCode::UNAUTHORIZED {
            return Ok(reply);
        }
        // A 401 says that the request did not run, so it is safe to send once more.
        let (head, _) = reply.into_parts();
        let token = oauth.renew(sender, token, &head.headers).await?;
        Self::dispatch(sender, outgoing, permit, Some(&token)).await
    }

    async fn dispatch(
        sender: &Sender<'_>,
        mut outgoing: OutgoingRequest,
        permit: &Permit<'_>,
        token: Option<&Token>,
    ) -> Result<Response<PluginBody>, EgressError> {
        if let Some(token) = token {
            outgoing.headers.insert(AUTHORIZATION, token.header.clone());
            outgoing.scrubber.add(&token.matcher);
            outgoing.filled.push("oauth:token".into());
        }
        if let Some(key) = &permit.hook_key {
            let nonce = key.nonce().await?;
            key.sign(nonce, &mut outgoing.headers, &outgoing.body);
            outgoing.scrubber.add(&nonce.matcher);
            outgoing.filled.push("signature".into());
        }
        let filled = std::mem::take(&mut outgoing.filled);
        let (request, scrubber) = outgoing.finish()?;
        let (reply, entry) = sender.send(request, permit.reach, filled).await?;
        scrubber.scrub_reply(reply, entry)
    }
}
