//! OAuth client credentials. The host gets and keeps the token; the plugin sees neither.

use std::sync::Arc;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use http::header::{AUTHORIZATION, CONTENT_TYPE};
use http::{HeaderMap, HeaderValue, Request, StatusCode};
use serde_json::Value;
use tokio::sync::Mutex;
use tokio::time::Instant;
use url::{Url, form_urlencoded};

use super::IssuerPin;
use super::discovery::{
    Challenge, Discovery, Endpoint, fetch_json, issuer_changed, resource_name, same_issuer,
};
use super::sender::Sender;
use crate::fields::Field;
use crate::scope::{Scope, parse_http};
use crate::secret::SecretMatcher;
use crate::{ConfigError, EgressError, Reach};

/// For a token that states no lifetime, and the most that is believed. A 401 corrects either.
const DEFAULT_LIFETIME_SECONDS: f64 = 3600.0;
const MAX_LIFETIME_SECONDS: f64 = 86_400.0;
const RENEWAL_MARGIN: Duration = Duration::from_secs(30);
/// A failure is remembered for this long, so that those who waited for it do not each try again.
const FAILURE_PAUSE: Duration = Duration::from_secs(2);
/// Only these are repeated in errors: any other text could be an echo of the secret.
const ERROR_CODES: [&str; 8] = [
    "access_denied",
    "invalid_client",
    "invalid_grant",
    "invalid_request",
    "invalid_scope",
    "invalid_target",
    "unauthorized_client",
    "unsupported_grant_type",
];

pub(super) struct OAuth {
    /// The configuration's field that holds the client.
    pub setting: String,
    pub protected: Vec<Scope>,
    source: Url,
    client_id: String,
    client_secret: String,
    pub matcher: SecretMatcher,
    token_url: Option<Url>,
    issuer: Option<String>,
    scope: Option<String>,
    /// Held while a token is fetched, so that concurrent calls share one fetch.
    state: Mutex<TokenState>,
}

#[derive(Default)]
struct TokenState {
    token: Option<Arc<Token>>,
    discovered: Option<Endpoint>,
    pin: Option<IssuerPin>,
    /// Discovery found nothing, and waits for a 401 to say more.
    awaiting_challenge: bool,
    failure: Option<(Instant, EgressError)>,
}

pub(super) struct Token {
    pub header: HeaderValue,
    pub matcher: SecretMatcher,
    renew_at: Instant,
}

impl OAuth {
    /// `None` when no client is configured, or it has nowhere to go.
    pub fn new(field: &Field<'_>, protected: Vec<Scope>) -> Result<Option<Self>, ConfigError> {
        let text = |name: &str| {
            field.value[name]
                .as_str()
                .map(str::trim)
                .filter(|text| !text.is_empty())
        };
        let refuse =
            |name: &str, why: &str| ConfigError::new(format!("{}.{name}", field.name()), why);
        let for_users = ["authorizationUrl", "revocationUrl", "resource"];
        if let Some(name) = for_users.into_iter().find(|name| text(name).is_some()) {
            return Err(refuse(name, "needs `perUser = true`"));
        }
        let (client_id, client_secret) = match (text("clientId"), text("clientSecret")) {
            (Some(id), Some(secret)) => (id.to_owned(), secret.to_owned()),
            (None, None) => return Ok(None),
            (None, _) => return Err(refuse("clientId", "is required with clientSecret")),
            (_, None) => return Err(refuse("clientSecret", "is required with clientId")),
        };
        let token_url = text("tokenUrl")
            .map(parse_http)
            .transpose()
            .map_err(|why| refuse("tokenUrl", &why))?;
        let issuer = text("issuer").map(str::to_owned);
        if let Some(issuer) = &issuer {
            parse_http(issuer).map_err(|why| refuse("issuer", &why))?;
            if issuer.contains(['?', '#']) {
                return Err(refuse("issuer", "must have no query or fragment"));
            }
        }
        let scope = text("scope").map(str::to_owned);
        let source = protected.first().map(|scope| scope.url.clone());
        Ok(source.map(|source| Self {
            setting: field.name(),
            protected,
            source,
            client_id,
            matcher: SecretMatcher::of([client_secret.as_str()]),
            client_secret,
            token_url,
            issuer,
            scope,
            state: Mutex::default(),
        }))
    }

    pub fn protects(&self, url: &Url) -> bool {
        self.protected.iter().any(|scope| scope.contains(url))
    }

    /// Everywhere that getting a token can lead. None is any origin, as metadata may name any.
    pub fn servers<'a>(&self, network: &'a super::Network) -> Vec<(Option<Url>, &'a Reach)> {
        if let Some(url) = &self.token_url {
            return vec![(Some(url.clone()), &network.configured)];
        }
        let issuer = self.issuer.as_deref().and_then(|it| parse_http(it).ok());
        let configured = issuer.into_iter().chain([self.source.clone()]);
        let configured = configured.map(|url| (Some(url), &network.configured));
        configured.chain([(None, &network.learned)]).collect()
    }

    /// `None` if only a 401 can tell where tokens come from.
    pub async fn token(&self, network: &Sender<'_>) -> Result<Option<Arc<Token>>, EgressError> {
        self.obtain(&mut *self.state.lock().await, network, None)
            .await
    }

    /// A token other than the `rejected` one. Requests that were rejected together share it.
    pub async fn renew(
        &self,
        network: &Sender<'_>,
        rejected: Option<Arc<Token>>,
        reply: &HeaderMap,
    ) -> Result<Arc<Token>, EgressError> {
        let mut state = self.state.lock().await;
        state
            .token
            .take_if(|token| rejected.is_some_and(|rejected| Arc::ptr_eq(token, &rejected)));
        let token = self
            .obtain(&mut state, network, Some(&Challenge::of(reply)))
            .await?;
        token.ok_or_else(|| EgressError::OAuth("no token endpoint was found; set tokenUrl".into()))
    }

    async fn obtain(
        &self,
        state: &mut TokenState,
        network: &Sender<'_>,
        challenge: Option<&Challenge>,
    ) -> Result<Option<Arc<Token>>, EgressError> {
        if let Some(token) = &state.token
            && Instant::now() < token.renew_at
        {
            return Ok(Some(token.clone()));
        }
        if let Some((at, error)) = &state.failure
            && at.elapsed() < FAILURE_PAUSE
        {
            return Err(error.clone());
        }
        let outcome = match self.endpoint(state, network, challenge).await {
            Ok(Some(endpoint)) => self.fetch(network, &endpoint).await,
            Ok(None) => return Ok(None),
            Err(error) => Err(error),
        };
        match outcome {
            Ok(token) => Ok(Some(state.token.insert(Arc::new(token)).clone())),
            Err(error) => {
                // The endpoint may have moved, so all but the pin is learned anew.
                *state = TokenState {
                    pin: state.pin.take(),
                    failure: Some((Instant::now(), error.clone())),
                    ..TokenState::default()
                };
                Err(error)
            }
        }
    }

    async fn endpoint(
        &self,
        state: &mut TokenState,
        network: &Sender<'_>,
        challenge: Option<&Challenge>,
    ) -> Result<Option<Endpoint>, EgressError> {
        if let Some(url) = self.token_url.clone() {
            let (reach, resource) = (network.configured.clone(), resource_name(&self.source));
            return Ok(Some(Endpoint {
                url,
                issuer: None,
                reach,
                resource,
                scope: None,
                secret_in_form: None,
                metadata: Value::Null,
            }));
        }
        if challenge.is_some() || (state.discovered.is_none() && !state.awaiting_challenge) {
            state.discovered = self.discover(&mut state.pin, network, challenge).await?;
            state.awaiting_challenge = state.discovered.is_none();
        }
        Ok(state.discovered.clone())
    }

    /// Unless the configuration names the issuer, the first that is found is pinned before the
    /// secret goes to it.
    async fn discover(
        &self,
        pin: &mut Option<IssuerPin>,
        network: &Sender<'_>,
        challenge: Option<&Challenge>,
    ) -> Result<Option<Endpoint>, EgressError> {
        let pins = (network.issuer_pins.as_ref()).filter(|_| self.issuer.is_none());
        let client = format!(
            "{} {}",
            self.source.origin().ascii_serialization(),
            self.client_id
        );
        if let Some(pins) = pins.filter(|_| pin.is_none()) {
            *pin = pins.get(&client).await.map_err(EgressError::OAuth)?;
        }
        let discovery = Discovery {
            network,
            source: &self.source,
            issuer: self.issuer.as_deref(),
            pinned: pin.as_ref().map(|pin| &*pin.issuer),
        };
        let endpoint = match discovery.endpoint(challenge).await? {
            Some(endpoint) if self.issuer.is_none() => endpoint,
            other => return Ok(other),
        };
        let found = IssuerPin {
            issuer: endpoint.issuer.clone().unwrap_or_default(),
            token_origin: endpoint.url.origin().ascii_serialization(),
        };
        if let Some(pins) = pins.filter(|_| pin.is_none()) {
            let kept = pins.keep(&client, found.clone()).await;
            *pin = Some(kept.map_err(EgressError::OAuth)?);
        }
        let pin = pin.get_or_insert_with(|| found.clone());
        match same_issuer(&pin.issuer, &found.issuer) && pin.token_origin == found.token_origin {
            true => Ok(Some(endpoint)),
            false => Err(issuer_changed()),
        }
    }

    /// Servers differ in where they take the secret and whether they know `resource`, and often do
    /// not say. Each guess is corrected at most once.
    async fn fetch(&self, network: &Sender<'_>, endpoint: &Endpoint) -> Result<Token, EgressError> {
        let mut in_form = endpoint.secret_in_form.unwrap_or(false);
        let mut with_resource = true;
        loop {
            let (request, form) = self.token_request(endpoint, in_form, with_resource);
            let secrets = vec!["oauth:clientSecret".into()];
            let (status, reply) =
                fetch_json(network, request, form.into(), &endpoint.reach, secrets).await?;
            if status.is_success() {
                return self.read_token(&reply);
            }
            let code = ERROR_CODES
                .into_iter()
                .find(|code| reply["error"] == *code)
                .unwrap_or_default();
            let unknown_client = status == StatusCode::UNAUTHORIZED
                || matches!(code, "invalid_client" | "invalid_request");
            if unknown_client && !in_form && endpoint.secret_in_form.is_none() {
                in_form = true;
            } else if with_resource && matches!(code, "invalid_target" | "invalid_request") {
                with_resource = false;
            } else {
                let answer = format!("the token endpoint answered {} {code}", status.as_u16());
                return Err(EgressError::OAuth(answer.trim_end().into()));
            }
        }
    }

    fn token_request(
        &self,
        endpoint: &Endpoint,
        in_form: bool,
        with_resource: bool,
    ) -> (http::request::Builder, String) {
        let mut request = Request::post(endpoint.url.as_str())
            .header(CONTENT_TYPE, "application/x-www-form-urlencoded");
        let mut form = form_urlencoded::Serializer::new(String::new());
        form.append_pair("grant_type", "client_credentials");
        if with_resource {
            form.append_pair("resource", &endpoint.resource);
        }
        if let Some(scope) = self.scope.as_ref().or(endpoint.scope.as_ref()) {
            form.append_pair("scope", scope);
        }
        if in_form {
            form.append_pair("client_id", &self.client_id)
                .append_pair("client_secret", &self.client_secret);
        } else {
            // RFC 6749 has both parts form-encoded first.
            let pair = [&self.client_id, &self.client_secret]
                .map(|text| String::from_iter(form_urlencoded::byte_serialize(text.as_bytes())));
            let encoded = BASE64_STANDARD.encode(pair.join(":"));
            request = request.header(AUTHORIZATION, format!("Basic {encoded}"));
        }
        (request, form.finish())
    }

    fn read_token(&self, reply: &Value) -> Result<Token, EgressError> {
        let unusable =
            || EgressError::OAuth("the token endpoint's reply has no usable access_token".into());
        let token = reply["access_token"]
            .as_str()
            .filter(|token| (1..=16 * 1024).contains(&token.len()))
            .ok_or_else(unusable)?;
        let mut header =
            HeaderValue::try_from(format!("Bearer {token}")).map_err(|_| unusable())?;
        header.set_sensitive(true);
        let stated = reply["expires_in"]
            .as_f64()
            .or_else(|| reply["expires_in"].as_str()?.parse().ok());
        let seconds = stated
            .filter(|seconds| *seconds > 0.0)
            .unwrap_or(DEFAULT_LIFETIME_SECONDS);
        let lifetime = Duration::from_secs_f64(seconds.min(MAX_LIFETIME_SECONDS));
        Ok(Token {
            header,
            matcher: SecretMatcher::of([token, &self.client_secret]),
            renew_at: Instant::now() + lifetime - RENEWAL_MARGIN.min(lifetime / 4),
        })
    }
}
