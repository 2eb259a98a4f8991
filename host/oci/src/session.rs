//! Requests to one repository: authentication, redirects, and the addresses that they may reach.

use std::time::Duration;

use anyhow::{Context, anyhow, bail, ensure};
use bytes::Bytes;
use http::header::{AUTHORIZATION, CONTENT_TYPE, LOCATION, USER_AGENT, WWW_AUTHENTICATE};
use http::{HeaderName, Method, Request, Response, StatusCode};
use sandgate_egress::{Egress, Reach, ResponseBody, challenge_parameter};
use serde_json::Value;
use url::{Url, form_urlencoded};

use super::{Login, Reference};

const MAX_REDIRECTS: usize = 5;
/// The limit for a reply that holds a token or an error.
const MAX_JSON_REPLY_BYTES: usize = 256 << 10;
const MAX_ERROR_CHARS: usize = 300;
/// How long a reply may take to begin, unless the request is an upload.
const REPLY_TIMEOUT: Duration = Duration::from_secs(30);

/// How a registry is reached.
pub struct Route {
    pub egress: Egress,
    /// The addresses that the registry's own origin may have.
    pub reach: Reach,
    /// The same for other origins: its token endpoint, and where it redirects.
    pub reach_elsewhere: Reach,
    pub login: Option<Login>,
    /// Whether this user's `docker login` stands in for a missing `login`.
    pub use_docker_login: bool,
}

pub struct Session<'a> {
    pub(super) reference: &'a Reference,
    route: Route,
    /// `pull`, or `pull,push`.
    pub(super) actions: &'static str,
    authorization: Option<String>,
}

pub(super) struct RegistryRequest<'a> {
    pub method: Method,
    pub url: Url,
    pub header: Option<(HeaderName, &'a str)>,
    pub body: Bytes,
}

impl RegistryRequest<'_> {
    pub fn new(method: Method, url: Url) -> Self {
        Self {
            method,
            url,
            header: None,
            body: Bytes::new(),
        }
    }
}

type Reply = Response<ResponseBody>;

impl<'a> Session<'a> {
    pub fn new(reference: &'a Reference, route: Route) -> Self {
        Self {
            reference,
            route,
            actions: "pull",
            authorization: None,
        }
    }

    /// A request for `path` within the repository.
    pub(super) fn request(&self, method: Method, path: &str) -> RegistryRequest<'static> {
        let mut url = self.reference.origin.clone();
        url.set_path(&format!("/v2/{}/{path}", self.reference.repository));
        RegistryRequest::new(method, url)
    }

    /// Logs in when the registry asks for that, which it does again once a token has expired.
    pub(super) async fn send(&mut self, request: &RegistryRequest<'_>) -> anyhow::Result<Reply> {
        let (origin, known) = (&self.reference.origin, self.authorization.as_deref());
        let (reply, from) = self.follow(request, origin, known).await?;
        if reply.status() != StatusCode::UNAUTHORIZED || !self.is_registry(&from) {
            return Ok(reply);
        }
        let bearer = bearer_challenge(&reply);
        if self.route.login.is_none() && std::mem::take(&mut self.route.use_docker_login) {
            // A public repository still gives a token to anyone.
            let found = Login::from_docker(self.reference).await;
            self.route.login = found
                .inspect_err(|error| tracing::warn!("{error:#}"))
                .unwrap_or_default();
        }
        self.authorization = Some(match (bearer, &self.route.login) {
            (Some(challenge), _) => self.token(&challenge).await.context("cannot get a token")?,
            (None, Some(login)) => login.basic(),
            (None, None) => return Ok(reply),
        });
        let renewed = self.authorization.as_deref();
        Ok(self.follow(request, origin, renewed).await?.0)
    }

    /// Like `send`, but any status other than 2xx is an error.
    pub(super) async fn fetch(&mut self, request: &RegistryRequest<'_>) -> anyhow::Result<Reply> {
        let reply = self.send(request).await?;
        self.successful(reply).await
    }

    async fn token(&self, challenge: &str) -> anyhow::Result<String> {
        let realm =
            challenge_parameter(challenge, "realm").context("the registry names no realm")?;
        let realm = resolve_location(&self.reference.origin, &realm)?;
        let mut request = RegistryRequest::new(Method::GET, realm);
        let scope = format!("repository:{}:{}", self.reference.repository, self.actions);
        let service = challenge_parameter(challenge, "service");
        let mut fields = vec![("scope", scope.as_str())];
        fields.extend(service.as_deref().map(|service| ("service", service)));
        let login = self.route.login.as_ref();
        let basic = match login.and_then(Login::refresh_token) {
            Some(token) => {
                fields.extend([
                    ("grant_type", "refresh_token"),
                    ("client_id", "sandgate"),
                    ("refresh_token", token),
                ]);
                let form = form_urlencoded::Serializer::new(String::new())
                    .extend_pairs(fields)
                    .finish();
                (request.method, request.body) = (Method::POST, form.into());
                request.header = Some((CONTENT_TYPE, "application/x-www-form-urlencoded"));
                None
            }
            None => {
                request.url.query_pairs_mut().extend_pairs(fields);
                login.map(Login::basic)
            }
        };
        let answered = self.follow(&request, &request.url, basic.as_deref());
        let reply = json_of(self.successful(answered.await?.0).await?).await?;
        let token = reply["token"].as_str().or(reply["access_token"].as_str());
        Ok(format!("Bearer {}", token.context("the reply holds none")?))
    }

    /// Gives the last reply and its URL. `authorization` goes to the origin of `owner` alone.
    async fn follow(
        &self,
        request: &RegistryRequest<'_>,
        owner: &Url,
        authorization: Option<&str>,
    ) -> anyhow::Result<(Reply, Url)> {
        let mut url = request.url.clone();
        for _ in 0..=MAX_REDIRECTS {
            let authorization = authorization.filter(|_| url.origin() == owner.origin());
            let reply = self.exchange(request, &url, authorization).await?;
            // A body may hold a secret too, so it is never sent on.
            if !reply.status().is_redirection() || !request.body.is_empty() {
                return Ok((reply, url));
            }
            url = location(&reply, &url)?;
        }
        bail!("the registry redirects more than {MAX_REDIRECTS} times")
    }

    async fn exchange(
        &self,
        request: &RegistryRequest<'_>,
        url: &Url,
        authorization: Option<&str>,
    ) -> anyhow::Result<Reply> {
        let mut builder = Request::builder()
            .method(&request.method)
            .uri(url.as_str())
            .header(USER_AGENT, concat!("sandgate/", env!("CARGO_PKG_VERSION")));
        let authorization = authorization.map(|it| (AUTHORIZATION, it));
        for (name, value) in request.header.clone().into_iter().chain(authorization) {
            builder = builder.header(name, value);
        }
        let reach = match self.is_registry(url) {
            true => &self.route.reach,
            false => &self.route.reach_elsewhere,
        };
        let outgoing = builder.body(request.body.clone())?;
        let sent = self.route.egress.send(outgoing, reach);
        if request.method == Method::PUT {
            return Ok(sent.await?);
        }
        let answered = tokio::time::timeout(REPLY_TIMEOUT, sent).await;
        Ok(answered.map_err(|_| anyhow!("{} did not answer", url.authority()))??)
    }

    async fn successful(&self, reply: Reply) -> anyhow::Result<Reply> {
        let status = reply.status();
        if status.is_success() {
            return Ok(reply);
        }
        let body = json_of(reply).await.unwrap_or_default();
        let quoted = |message: &str| format!(" ({:?})", format!("{message:.MAX_ERROR_CHARS$}"));
        let message = body["errors"][0]["message"].as_str();
        let message = message.map(quoted).unwrap_or_default();
        let advice = match (status.as_u16(), &self.route.login) {
            (401 | 403, None) => "; it needs a login, or has no such repository",
            (401 | 403, Some(_)) => "; the login is wrong, or has no right to this repository",
            (404, _) => "; check the repository and the tag",
            _ => "",
        };
        bail!("the registry answered {status}{message}{advice}")
    }

    fn is_registry(&self, url: &Url) -> bool {
        url.origin() == self.reference.origin.origin()
    }
}

/// Null if the body is not JSON.
async fn json_of(reply: Reply) -> anyhow::Result<Value> {
    let body = reply.into_body().read_all(MAX_JSON_REPLY_BYTES).await?;
    Ok(serde_json::from_slice(&body).unwrap_or_default())
}

fn bearer_challenge(reply: &Reply) -> Option<String> {
    let all = reply.headers().get_all(WWW_AUTHENTICATE).iter();
    all.filter_map(|value| value.to_str().ok())
        .find(|challenge| challenge.to_ascii_lowercase().starts_with("bearer"))
        .map(str::to_owned)
}

pub(super) fn location(reply: &Reply, asked: &Url) -> anyhow::Result<Url> {
    let header = reply.headers().get(LOCATION);
    let to = header.and_then(|it| it.to_str().ok());
    let to = to.context("the registry's reply has no `Location`")?;
    resolve_location(asked, to)
}

/// Resolves a URL that a registry has named, and refuses a downgrade from HTTPS.
fn resolve_location(from: &Url, to: &str) -> anyhow::Result<Url> {
    let url = from
        .join(to)
        .context("the registry names a URL that is not valid")?;
    ensure!(
        url.scheme() == "https" || url.scheme() == from.scheme(),
        "the registry names a URL that is not https"
    );
    Ok(url)
}
