//! Finds an issuer's metadata: OpenID Connect Discovery, or else RFC 8414.

use std::time::Duration;

use bytes::Bytes;
use http::header::{ACCEPT, USER_AGENT};
use http::{Request, StatusCode};
use sandgate_egress::{Egress, EgressError, Reach};
use serde::Deserialize;
use serde_json::Value;
use url::{Host, Url};

use crate::error::Unavailable;

const TIMEOUT: Duration = Duration::from_secs(5);
const MAX_DOCUMENT_BYTES: usize = 256 * 1024;
const MAX_URL_BYTES: usize = 1024;

/// An issuer's identifier, which has been checked.
#[derive(Clone, Debug)]
pub struct IssuerUrl {
    written: String,
    parsed: Url,
}

impl IssuerUrl {
    /// The error goes on from the field's name, as in "must be…".
    pub fn parse(text: &str) -> Result<Self, String> {
        let is_plain = text.len() <= MAX_URL_BYTES && text.bytes().all(|it| it.is_ascii_graphic());
        let parsed = Url::parse(text).ok().filter(|_| is_plain);
        let parsed = parsed.ok_or("must be a URL such as https://login.example.com")?;
        if !is_protected(&parsed) {
            return Err("must start with https://, or with http:// on localhost".into());
        }
        let has_login = !parsed.username().is_empty() || parsed.password().is_some();
        if has_login || parsed.query().is_some() || parsed.fragment().is_some() {
            return Err("must have no user name, password, query or fragment".into());
        }
        if stem(parsed.path()).ends_with("/.well-known/openid-configuration") {
            return Err(
                "must be the issuer itself, without /.well-known/openid-configuration".into(),
            );
        }
        let written = text.to_owned();
        Ok(Self { written, parsed })
    }

    pub fn as_str(&self) -> &str {
        &self.written
    }

    pub fn url(&self) -> &Url {
        &self.parsed
    }

    /// What two spellings of one issuer have in common. Only some issuers end theirs in a slash.
    pub fn stem(&self) -> &str {
        stem(&self.written)
    }
}

pub(crate) fn stem(issuer: &str) -> &str {
    issuer.strip_suffix('/').unwrap_or(issuer)
}

/// Whoever could change an issuer's keys on their way could sign in as anyone.
fn is_protected(url: &Url) -> bool {
    let is_local = match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    };
    url.scheme() == "https" || (url.scheme() == "http" && is_local)
}

/// How an issuer is reached.
#[derive(Clone)]
pub struct Network {
    pub egress: Egress,
    /// For the issuer's own origin, which depends on who configured it.
    pub configured: Reach,
    /// For any other origin that its metadata names.
    pub learned: Reach,
}

impl Network {
    /// For an endpoint that the metadata of `issuer` names.
    pub fn reach(&self, issuer: &IssuerUrl, endpoint: &Url) -> &Reach {
        match endpoint.origin() == issuer.parsed.origin() {
            true => &self.configured,
            false => &self.learned,
        }
    }

    /// The JSON at `url`. Null if the reply is something else.
    pub(crate) async fn get(
        &self,
        issuer: &IssuerUrl,
        url: &Url,
    ) -> Result<(StatusCode, Value), Unavailable> {
        let request = Request::get(url.as_str())
            .header(ACCEPT, "application/json")
            .header(USER_AGENT, "sandgate")
            .body(Bytes::new())
            .map_err(|_| Unavailable("a URL of the issuer is not valid".into()))?;
        let exchange = async {
            let reply = self.egress.send(request, self.reach(issuer, url)).await?;
            let (head, body) = reply.into_parts();
            let body = body.read_all(MAX_DOCUMENT_BYTES).await?;
            let json: Value = serde_json::from_slice(&body).unwrap_or_default();
            Ok::<_, EgressError>((head.status, json))
        };
        let host = url.host_str().unwrap_or_default().to_owned();
        let timed = tokio::time::timeout(TIMEOUT, exchange).await;
        let ended = timed.unwrap_or(Err(EgressError::Timeout { host }));
        ended.map_err(|error| Unavailable(error.to_string()))
    }
}

/// What an issuer says of itself. Every URL in it is HTTPS, or on this machine.
#[derive(Clone, Debug, Deserialize)]
pub struct Metadata {
    /// Exactly as its tokens have it.
    pub issuer: String,
    pub jwks_uri: Url,
    pub authorization_endpoint: Option<Url>,
    pub token_endpoint: Option<Url>,
    pub userinfo_endpoint: Option<Url>,
    pub revocation_endpoint: Option<Url>,
    pub end_session_endpoint: Option<Url>,
    #[serde(default)]
    pub scopes_supported: Vec<String>,
    #[serde(default)]
    pub token_endpoint_auth_methods_supported: Vec<String>,
    #[serde(default)]
    pub code_challenge_methods_supported: Vec<String>,
    #[serde(default)]
    pub authorization_response_iss_parameter_supported: bool,
}

impl Metadata {
    pub(crate) async fn fetch(network: &Network, issuer: &IssuerUrl) -> Result<Self, Unavailable> {
        let path = stem(issuer.parsed.path());
        let places = [
            format!("{path}/.well-known/openid-configuration"),
            format!("/.well-known/oauth-authorization-server{path}"),
        ];
        let mut first_status = None;
        for place in places {
            let mut url = issuer.parsed.clone();
            url.set_path(&place);
            let (status, document) = network.get(issuer, &url).await?;
            if status.is_success() && document.get("issuer").is_some() {
                return Self::read(&document, issuer);
            }
            first_status = first_status.or(Some(status.as_u16()));
        }
        Err(Unavailable(format!(
            "{}/.well-known/openid-configuration gave status {} and no issuer's metadata",
            issuer.stem(),
            first_status.unwrap_or_default()
        )))
    }

    fn read(document: &Value, issuer: &IssuerUrl) -> Result<Self, Unavailable> {
        let mut metadata = Self::deserialize(document).map_err(|error| {
            let error = error.to_string();
            Unavailable(format!("its metadata cannot be read: {error:.200}"))
        })?;
        if stem(&metadata.issuer) != issuer.stem() {
            return Err(Unavailable(format!(
                "its metadata is that of another issuer, {:?}",
                format!("{:.200}", metadata.issuer)
            )));
        }
        if !is_protected(&metadata.jwks_uri) {
            return Err(Unavailable("its `jwks_uri` is not https".into()));
        }
        for endpoint in [
            &mut metadata.authorization_endpoint,
            &mut metadata.token_endpoint,
            &mut metadata.userinfo_endpoint,
            &mut metadata.revocation_endpoint,
            &mut metadata.end_session_endpoint,
        ] {
            *endpoint = endpoint.take().filter(is_protected);
        }
        Ok(metadata)
    }
}
