//! An OAuth client that gets a token for each user. The host keeps the tokens, and a plugin sees none.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use serde_json::json;
use sha2::{Digest, Sha256};
use url::Url;

use super::discovery::resource_name;
use crate::ConfigError;
use crate::fields::Field;
use crate::scope::{Scope, parse_http, same_origin};
use crate::secret::SecretMatcher;

/// The tokens of one request's user. In a request's extensions, it lets that request carry one.
pub trait UserTokens: Send + Sync {
    /// Differs between users, and is the same on every node.
    fn user_hash(&self) -> &str;

    /// Differs between sign-ins. None until [`Self::is_connected`] has found one.
    fn connection_id(&self, client: &UserClient) -> Option<String>;

    fn is_connected<'a>(&'a self, client: &'a UserClient) -> BoxFuture<'a, Result<bool, String>>;

    /// An access token other than the `rejected` one. None if the user must sign in.
    fn token<'a>(
        &'a self,
        client: &'a UserClient,
        rejected: Option<&'a str>,
    ) -> BoxFuture<'a, Result<Option<String>, String>>;

    /// The resource has answered that the token needs this scope.
    fn lacks_scope(&self, client: &UserClient, scope: &str);
}

pub struct UserClient {
    /// What a user's tokens are kept under. It changes with anywhere that a token could go.
    pub key: String,
    /// What a person is told that they connect. It has no path, as that may be a secret.
    pub origin: String,
    /// None if Sandgate is to register itself.
    pub client_id: Option<String>,
    pub client_secret: Option<String>,
    pub(super) setting: String,
    pub(super) protected: Vec<Scope>,
    pub(super) source: Url,
    pub(super) resource: Option<String>,
    pub(super) scope: Option<String>,
    pub(super) issuer: Option<String>,
    /// Set for a server that publishes no metadata.
    pub(super) endpoints: Option<Endpoints>,
    pub(super) matcher: SecretMatcher,
}

pub(super) struct Endpoints {
    pub authorization: Url,
    pub token: Url,
    pub revocation: Option<Url>,
}

impl UserClient {
    /// None if it has nowhere to go.
    pub(super) fn new(
        field: &Field<'_>,
        mut protected: Vec<Scope>,
    ) -> Result<Option<Arc<Self>>, ConfigError> {
        let text = |name: &str| {
            let given = field.value[name].as_str().map(str::trim);
            given.filter(|it| !it.is_empty()).map(str::to_owned)
        };
        let refuse =
            |name: &str, why: &str| ConfigError::new(format!("{}.{name}", field.name()), why);
        let url = |name: &str| {
            let parsed = text(name).map(|it| parse_http(&it)).transpose();
            parsed.map_err(|why| refuse(name, &why))
        };
        let (client_id, client_secret) = (text("clientId"), text("clientSecret"));
        if client_id.is_none() && client_secret.is_some() {
            return Err(refuse("clientId", "is required with clientSecret"));
        }
        for name in ["issuer", "resource"] {
            if url(name)?.is_some() && text(name).is_some_and(|it| it.contains(['?', '#'])) {
                return Err(refuse(name, "must have no query or fragment"));
            }
        }
        let revocation = url("revocationUrl")?;
        let endpoints = match (url("authorizationUrl")?, url("tokenUrl")?) {
            (None, None) if revocation.is_none() => None,
            (_, None) => {
                let why = "is required with authorizationUrl or revocationUrl";
                return Err(refuse("tokenUrl", why));
            }
            (None, _) => {
                let why = "is required with tokenUrl and perUser";
                return Err(refuse("authorizationUrl", why));
            }
            _ if client_id.is_none() => {
                return Err(refuse("clientId", "is required with tokenUrl"));
            }
            (Some(authorization), Some(token)) => {
                // It gets the client's secret, which is tied to `tokenUrl`.
                if (revocation.as_ref()).is_some_and(|it| !same_origin(it, &token)) {
                    return Err(refuse("revocationUrl", "must be on the host of tokenUrl"));
                }
                Some(Endpoints {
                    authorization,
                    token,
                    revocation,
                })
            }
        };
        let Some(source) = protected.first().map(|scope| scope.url.clone()) else {
            return Ok(None);
        };
        let (resource, issuer, scope) = (text("resource"), text("issuer"), text("scope"));
        let origin = source.origin().ascii_serialization();
        let covered = match (&resource, &endpoints) {
            (Some(resource), _) => resource.clone(),
            (None, Some(_)) => origin.clone(),
            (None, None) => resource_name(&source),
        };
        let covered = Scope::of_template(&covered).map_err(|why| refuse("resource", &why))?;
        if !covered.contains(&source) {
            let why = "must be the start of the URL that gets the token";
            return Err(refuse("resource", why));
        }
        // Whatever else the field names, a token stays within what it was asked for.
        protected.retain(|scope| covered.contains(&scope.url));
        let servers = (endpoints.as_ref()).map(|it| [it.authorization.as_str(), it.token.as_str()]);
        let key = json!([covered.url.as_str(), servers, issuer, client_id, scope]);
        Ok(Some(Arc::new(Self {
            key: hex::encode(Sha256::digest(key.to_string())),
            origin,
            matcher: SecretMatcher::of(client_secret.as_deref()),
            client_id,
            client_secret,
            setting: field.name(),
            protected,
            source,
            resource,
            scope,
            issuer,
            endpoints,
        })))
    }

    pub(super) fn protects(&self, url: &Url) -> bool {
        self.protected.iter().any(|scope| scope.contains(url))
    }
}
