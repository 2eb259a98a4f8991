//! Finds a protected resource's token endpoint: RFC 9728, then RFC 8414 or OpenID metadata.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http::header::{ACCEPT, WWW_AUTHENTICATE};
use http::{HeaderMap, Request, StatusCode};
use serde_json::Value;
use url::Url;

use super::sender::Sender;
use crate::scope::{Scope, parse_http, same_origin};
use crate::{EgressError, Reach};

const TIMEOUT: Duration = Duration::from_secs(10);
const MAX_DOCUMENT_BYTES: usize = 256 * 1024;

#[derive(Clone)]
pub(super) struct Endpoint {
    pub url: Url,
    /// Whose metadata named it.
    pub issuer: Option<String>,
    pub reach: Reach,
    /// What the token is asked for (RFC 8707).
    pub resource: String,
    pub scope: Option<String>,
    /// Whether the secret goes in the form rather than a header, if the server says.
    pub secret_in_form: Option<bool>,
    /// The authorisation server's.
    pub metadata: Value,
}

/// What a 401 says about getting a token.
pub(super) struct Challenge {
    metadata_url: Option<String>,
    scope: Option<String>,
}

impl Challenge {
    pub fn of(reply: &HeaderMap) -> Self {
        let find = |name| {
            let mut headers = reply.get_all(WWW_AUTHENTICATE).iter();
            headers.find_map(|header| challenge_parameter(header.to_str().ok()?, name))
        };
        Self {
            metadata_url: find("resource_metadata"),
            scope: find("scope"),
        }
    }
}

/// From a `WWW-Authenticate` header such as `Bearer a="b c", d=e`.
pub fn challenge_parameter(header: &str, wanted: &str) -> Option<String> {
    let mut rest = header;
    loop {
        let (before, after) = rest.split_once('=')?;
        let value;
        (value, rest) = match after.trim_start().strip_prefix('"') {
            Some(quoted) => quoted.split_once('"')?,
            None => after.split_once(',').unwrap_or((after, "")),
        };
        let name = before.trim_end().rsplit([' ', ',']).next()?;
        if name.eq_ignore_ascii_case(wanted) {
            return Some(value.trim().to_owned());
        }
    }
}

/// The URL as RFC 8707 wants it: no query, and no slash after a bare host.
pub(super) fn resource_name(source: &Url) -> String {
    let path = match source.path() {
        "/" => "",
        path => path,
    };
    format!("{}{path}", source.origin().ascii_serialization())
}

/// The reply's status, and its JSON or null.
pub(super) async fn fetch_json(
    network: &Sender<'_>,
    request: http::request::Builder,
    body: Bytes,
    reach: &Reach,
    secrets: Vec<Arc<str>>,
) -> Result<(StatusCode, Value), EgressError> {
    let request: Request<Bytes> = request
        .header(ACCEPT, "application/json")
        .body(body)
        .map_err(|_| EgressError::OAuth("an endpoint's URL is not valid".into()))?;
    let host = request.uri().host().unwrap_or_default().to_owned();
    let exchange = async {
        let (reply, entry) = network.send(request, reach, secrets).await?;
        let (head, body) = reply.into_parts();
        let body = body.read_all(MAX_DOCUMENT_BYTES).await?;
        if let Some(entry) = entry {
            entry.edit(|logged| logged.received_bytes = body.len() as u64);
        }
        let json = serde_json::from_slice(&body);
        Ok((head.status, json.unwrap_or_default()))
    };
    tokio::time::timeout(TIMEOUT, exchange)
        .await
        .map_err(|_| EgressError::Timeout { host })?
}

pub(super) struct Discovery<'a> {
    pub network: &'a Sender<'a>,
    pub source: &'a Url,
    /// The one that the configuration names, which is asked whatever the source says.
    pub issuer: Option<&'a str>,
    /// The one that the client is pinned to. The source must still name it.
    pub pinned: Option<&'a str>,
}

impl Discovery<'_> {
    /// `None` if the source publishes nothing, and has not yet answered 401 either.
    pub async fn endpoint(
        &self,
        challenge: Option<&Challenge>,
    ) -> Result<Option<Endpoint>, EgressError> {
        let fail = |why: &str| EgressError::OAuth(format!("{why}; set tokenUrl"));
        let places = match challenge.and_then(|challenge| challenge.metadata_url.clone()) {
            Some(url) => vec![url],
            None => vec![
                well_known(self.source, "oauth-protected-resource", self.source.path()),
                well_known(self.source, "oauth-protected-resource", ""),
            ],
        };
        let described = match self.first_document(places, "authorization_servers").await? {
            Some(document) => document,
            None if challenge.is_none() && self.issuer.is_none() => return Ok(None),
            // Older MCP servers are their own authorisation server.
            None => Value::Null,
        };
        let resource = described["resource"]
            .as_str()
            .map_or_else(|| resource_name(self.source), str::to_owned);
        // Otherwise a source could collect tokens that are meant for another service.
        if !Scope::of_template(&resource).is_ok_and(|scope| scope.contains(self.source)) {
            return Err(fail("the server's metadata describes another resource"));
        }
        let own_origin = self.source.origin().ascii_serialization();
        let mut named = strings(&described["authorization_servers"]);
        if named.is_empty() {
            named.push(&own_origin);
        }
        let is_allowed = |name: &&str| self.pinned.is_none_or(|pinned| same_issuer(name, pinned));
        let identifier = self.issuer.or(named.into_iter().find(is_allowed));
        let identifier = identifier.ok_or_else(issuer_changed)?;
        let (issuer, _) = self.learn(identifier)?;
        let places = vec![
            well_known(&issuer, "oauth-authorization-server", issuer.path()),
            well_known(&issuer, "openid-configuration", issuer.path()),
            format!(
                "{}/.well-known/openid-configuration",
                resource_name(&issuer).trim_end_matches('/')
            ),
        ];
        let server = self.first_document(places, "token_endpoint").await?;
        let server = server.ok_or_else(|| fail("no metadata names a token endpoint"))?;
        // RFC 8414, section 3.3.
        if !(server["issuer"].as_str()).is_some_and(|stated| same_issuer(stated, identifier)) {
            return Err(fail(
                "the authorisation server's metadata does not give the `issuer` that it was fetched for",
            ));
        }
        let (url, reach) = self.learn(server["token_endpoint"].as_str().unwrap_or_default())?;
        let methods = strings(&server["token_endpoint_auth_methods_supported"]);
        let advertised = [("client_secret_basic", false), ("client_secret_post", true)];
        let offered = Some(strings(&described["scopes_supported"]).join(" "))
            .filter(|scope| !scope.is_empty());
        Ok(Some(Endpoint {
            url,
            issuer: Some(identifier.to_owned()),
            reach: reach.clone(),
            resource,
            scope: challenge
                .and_then(|challenge| challenge.scope.clone())
                .or(offered),
            secret_in_form: advertised
                .iter()
                .find(|(name, _)| methods.contains(name))
                .map(|(_, in_form)| *in_form),
            metadata: server.clone(),
        }))
    }

    async fn first_document(
        &self,
        mut places: Vec<String>,
        field: &str,
    ) -> Result<Option<Value>, EgressError> {
        places.dedup();
        for place in places {
            let (url, reach) = self.learn(&place)?;
            let request = Request::get(url.as_str());
            match fetch_json(self.network, request, Bytes::new(), reach, Vec::new()).await {
                Ok((status, document)) if status.is_success() && !document[field].is_null() => {
                    return Ok(Some(document));
                }
                // Many sites answer any path with a page.
                Ok(_) | Err(EgressError::TooLarge { .. }) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(None)
    }

    /// A URL that a server named has its source's reach only on an origin that is configured.
    pub fn learn(&self, text: &str) -> Result<(Url, &Reach), EgressError> {
        let refuse =
            |why: &str| EgressError::OAuth(format!("a URL in the server's metadata {why}"));
        let url = parse_http(text).map_err(|why| refuse(&why))?;
        let issuer = self.issuer.and_then(|issuer| parse_http(issuer).ok());
        if issuer.is_some_and(|issuer| same_origin(&url, &issuer)) {
            return Ok((url, &self.network.configured));
        }
        if self.source.scheme() == "https" && url.scheme() != "https" {
            return Err(refuse("is not https"));
        }
        let reach = if same_origin(&url, self.source) {
            &self.network.configured
        } else {
            &self.network.learned
        };
        Ok((url, reach))
    }
}

/// As strings, except that a bare origin may or may not end in a slash.
pub(super) fn same_issuer(a: &str, b: &str) -> bool {
    let with_slash = |bare: &str, other: &str| {
        bare.matches('/').count() == 2 && other.strip_suffix('/') == Some(bare)
    };
    a == b || with_slash(a, b) || with_slash(b, a)
}

pub(super) fn issuer_changed() -> EgressError {
    EgressError::OAuth(
        "the server now names another authorisation server than the one that this client is \
         pinned to; if that is right, set issuer or tokenUrl"
            .into(),
    )
}

fn well_known(base: &Url, name: &str, path: &str) -> String {
    format!(
        "{}/.well-known/{name}{}",
        base.origin().ascii_serialization(),
        path.trim_end_matches('/')
    )
}

pub(super) fn strings(list: &Value) -> Vec<&str> {
    list.as_array()
        .into_iter()
        .flatten()
        .filter_map(Value::as_str)
        .collect()
}
