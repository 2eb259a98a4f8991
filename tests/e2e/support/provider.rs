//! A real OpenID Connect provider, and a browser's part in signing in there.
//!
//! `tests/clients/oidc_provider.mjs` lists its settings. Its users are `alice` (in the groups
//! `finance` and `staff`), `bob` (`staff`) and `carol` (none).

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};

use reqwest::{RequestBuilder, Url};
use serde_json::{Value, json};

use super::{Reply, http, node, node_bin, repository, send};

pub struct Provider {
    /// The issuer, with no slash at its end.
    pub url: String,
    child: Child,
}

#[allow(dead_code)]
impl Provider {
    /// A client that may come back to any address on loopback. So may `public`, which has no secret.
    pub const CLIENT_ID: &str = "sandgate";
    pub const CLIENT_SECRET: &str = "provider-client-secret-0123456789";

    pub async fn start() -> Self {
        Self::with(json!({})).await
    }

    pub async fn with(settings: Value) -> Self {
        let start = move || {
            let mut child = node("node")
                .arg(repository("tests/clients/oidc_provider.mjs"))
                .arg(settings.to_string())
                .env("NODE_PATH", node_bin().parent().unwrap())
                .stdin(Stdio::piped())
                .stdout(Stdio::piped())
                .spawn()
                .unwrap();
            let url = BufReader::new(child.stdout.as_mut().unwrap())
                .lines()
                .find_map(|line| Some(line.unwrap().strip_prefix("issuer ")?.to_owned()));
            let url = url.expect("the provider did not start");
            Self { url, child }
        };
        tokio::task::spawn_blocking(start).await.unwrap()
    }

    async fn control(&self, name: &str, body: Value) -> Value {
        let url = format!("{}/control/{name}", self.url);
        send(http().post(url).json(&body)).await.ok()
    }

    /// Changes settings, such as `accessTokenTtl`, `users` or `down`.
    pub async fn set(&self, settings: Value) {
        self.control("set", settings).await;
    }

    /// A JWT with these claims, and with `iss`, `iat` and `exp` unless they are given or null.
    pub async fn token(&self, claims: Value) -> String {
        self.mint(json!({"claims": claims})).await
    }

    /// A JWT from `claims`, `alg`, `header`, `secret` and `unpublished`.
    pub async fn mint(&self, how: Value) -> String {
        self.control("mint", how).await.as_str().unwrap().to_owned()
    }

    /// New keys sign from now on. The old ones stay published if `keep` is set.
    pub async fn rotate_keys(&self, keep: bool) {
        self.control("rotate", json!({"keep": keep})).await;
    }

    /// Takes back all that a user has granted.
    pub async fn revoke(&self, user: &str) {
        self.control("revoke", json!({"user": user})).await;
    }

    /// How many requests went to a path, such as `/jwks`, `/token`, `/token/revocation` or `/reg`.
    /// Those of `/token` are also counted as `authorization_code`, `refresh_token` and `refused`.
    pub async fn count(&self, what: &str) -> u64 {
        let counts = self.control("counts", json!({})).await;
        counts[what].as_u64().unwrap_or(0)
    }

    /// Each reply of the token endpoint, with its `user`, `client` and `resource`.
    pub async fn issued(&self) -> Vec<Value> {
        serde_json::from_value(self.control("issued", json!({})).await).unwrap()
    }

    /// What the provider says of an opaque access token or a refresh token.
    pub async fn introspect(&self, token: &str) -> Value {
        let request = http()
            .post(format!("{}/token/introspection", self.url))
            .basic_auth(Self::CLIENT_ID, Some(Self::CLIENT_SECRET));
        send(form(request, "token", token)).await.ok()
    }

    /// Ends the process, so that connections are refused.
    pub fn stop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

impl Drop for Provider {
    fn drop(&mut self) {
        self.stop();
    }
}

fn form(request: RequestBuilder, name: &str, value: &str) -> RequestBuilder {
    let value = percent_encoding::utf8_percent_encode(value, percent_encoding::NON_ALPHANUMERIC);
    request
        .header("content-type", "application/x-www-form-urlencoded")
        .body(format!("{name}={value}"))
}

/// A client that keeps cookies. It sends all of them everywhere, since every server is on loopback.
#[derive(Clone, Default)]
pub struct Browser {
    pub cookies: BTreeMap<String, String>,
}

#[allow(dead_code)]
impl Browser {
    /// Sends one request, and follows no redirect.
    pub async fn send(&mut self, mut request: RequestBuilder) -> Reply {
        let pairs = self.cookies.iter();
        let pairs: Vec<_> = pairs.map(|(name, it)| format!("{name}={it}")).collect();
        if !pairs.is_empty() {
            request = request.header("cookie", pairs.join("; "));
        }
        let reply = send(request).await;
        for cookie in reply.headers.get_all("set-cookie") {
            let pair = cookie.to_str().unwrap().split(';').next().unwrap();
            match pair.split_once('=').unwrap() {
                (name, "") => self.cookies.remove(name),
                (name, value) => self.cookies.insert(name.to_owned(), value.to_owned()),
            };
        }
        reply
    }

    pub async fn get(&mut self, url: &str) -> Reply {
        self.send(http().get(url)).await
    }

    /// Follows `url` to the provider and signs in as `user`; a user that it lacks is denied. Gives
    /// the address to which the provider sends the browser back, and does not go there.
    pub async fn authorize(&mut self, provider: &Provider, url: &str, user: &str) -> String {
        // Without its session the provider asks again, so one browser can be several users in turn.
        self.cookies.retain(|name, _| !name.starts_with("_session"));
        let mut url = Url::parse(url).unwrap();
        let mut arrived = false;
        for _ in 0..20 {
            let there = url.origin().ascii_serialization() == provider.url;
            if arrived && !there {
                return url.into();
            }
            arrived = there;
            let mut request = http().get(url.clone());
            if there && url.path().starts_with("/interaction/") {
                request = form(http().post(url.clone()), "user", user);
            }
            let reply = self.send(request).await;
            let Some(next) = reply.header("location") else {
                panic!("{url} answered {}: {}", reply.status, reply.text());
            };
            url = url.join(next).unwrap();
        }
        panic!("too many redirects, the last to {url}");
    }

    /// [`Self::authorize`], and then the reply of the address that it gives.
    pub async fn sign_in(&mut self, provider: &Provider, url: &str, user: &str) -> Reply {
        let back = self.authorize(provider, url, user).await;
        self.get(&back).await
    }
}
