//! Which web pages may use the callers' routes.

use axum::extract::Request;
use axum::response::{IntoResponse, Response};
use http::header::{
    ACCESS_CONTROL_ALLOW_HEADERS, ACCESS_CONTROL_ALLOW_METHODS, ACCESS_CONTROL_ALLOW_ORIGIN,
    ACCESS_CONTROL_EXPOSE_HEADERS, ACCESS_CONTROL_MAX_AGE, ACCESS_CONTROL_REQUEST_HEADERS,
    ACCESS_CONTROL_REQUEST_METHOD, HOST, ORIGIN, VARY,
};
use http::{HeaderMap, HeaderValue, Method, StatusCode};
use sandgate_chat::ApiError;
use sandgate_control::app::App;
use sandgate_control::config::Server;
use url::{Host, Url};

use super::reply;

/// The management API is not among them.
const CALLER_PATHS: [&str; 4] = [
    "/v1/",
    "/mcp/",
    "/files/",
    "/.well-known/oauth-protected-resource/",
];
const EXPOSED: &str = "x-request-id, x-should-retry, x-sandgate-warning, retry-after, \
    mcp-session-id, www-authenticate, request-id";
/// The most that Chromium honours.
const PREFLIGHT_SECONDS: &str = "7200";

/// The CORS headers that a request's reply needs.
///
/// Credentials are never allowed: a page sends a key of its own, and no cookie counts here.
#[derive(Default)]
pub struct Cors {
    varies_by_origin: bool,
    allowed_origin: Option<HeaderValue>,
}

impl Cors {
    /// Also answers a preflight request, which then needs no route.
    pub fn of(app: &App, request: &Request) -> (Self, Option<Response>) {
        let (path, headers) = (request.uri().path(), request.headers());
        if !CALLER_PATHS.iter().any(|prefix| path.starts_with(prefix)) {
            return (Self::default(), None);
        }
        let (snapshot, origin) = (app.snapshot.load(), headers.get(ORIGIN));
        let server = &snapshot.operator.config.server;
        let cors = Self {
            varies_by_origin: !server.cors_origins.is_empty(),
            allowed_origin: origin.filter(|origin| is_listed(server, origin)).cloned(),
        };
        let is_preflight = request.method() == Method::OPTIONS
            && headers.contains_key(ACCESS_CONTROL_REQUEST_METHOD);
        let answer = match origin.filter(|_| is_preflight) {
            None => None,
            Some(_) if cors.allowed_origin.is_some() => Some(preflight(headers)),
            Some(origin) => Some(reply::error(&refused(origin))),
        };
        (cors, answer)
    }

    pub fn apply(self, mut response: Response) -> Response {
        let headers = response.headers_mut();
        if self.varies_by_origin {
            headers.append(VARY, HeaderValue::from_static("origin"));
        }
        if let Some(origin) = self.allowed_origin {
            let exposed = HeaderValue::from_static(EXPOSED);
            headers.insert(ACCESS_CONTROL_ALLOW_ORIGIN, origin);
            headers.insert(ACCESS_CONTROL_EXPOSE_HEADERS, exposed);
        }
        response
    }
}

/// Allows any header, as each SDK adds some of its own.
fn preflight(asked: &HeaderMap) -> Response {
    let fixed = [
        (ACCESS_CONTROL_ALLOW_METHODS, "GET, POST, DELETE"),
        (ACCESS_CONTROL_MAX_AGE, PREFLIGHT_SECONDS),
        (VARY, "access-control-request-headers"),
    ];
    let mut response = (StatusCode::NO_CONTENT, fixed).into_response();
    let headers = response.headers_mut();
    for names in asked.get_all(ACCESS_CONTROL_REQUEST_HEADERS) {
        headers.append(ACCESS_CONTROL_ALLOW_HEADERS, names.clone());
    }
    if asked.contains_key("access-control-request-private-network") {
        let yes = HeaderValue::from_static("true");
        headers.insert("access-control-allow-private-network", yes);
    }
    response
}

/// Refuses a request that a page of another site has made.
pub fn check_origin(server: &Server, headers: &HeaderMap) -> Result<(), ApiError> {
    let is_welcome = |origin| is_listed(server, origin) || is_own(server, origin, headers);
    match headers.get_all(ORIGIN).iter().find(|it| !is_welcome(*it)) {
        Some(origin) => Err(refused(origin)),
        None => Ok(()),
    }
}

fn is_listed(server: &Server, origin: &HeaderValue) -> bool {
    (server.cors_origins.iter()).any(|listed| listed.covers(origin.as_bytes()))
}

/// A match with `Host` says nothing for a DNS name, which its owner can point at this server.
fn is_own(server: &Server, origin: &HeaderValue, headers: &HeaderMap) -> bool {
    let Some(url) = origin.to_str().ok().and_then(|it| Url::parse(it).ok()) else {
        return false;
    };
    let is_fixed = !matches!(url.host(), Some(Host::Domain(name)) if name != "localhost");
    let is_addressed = (headers.get(HOST)).is_some_and(|host| host == url.authority());
    let public = server.public_url.as_ref();
    is_fixed && is_addressed || public.is_some_and(|public| public.origin() == url.origin())
}

fn refused(origin: &HeaderValue) -> ApiError {
    let origin = String::from_utf8_lossy(origin.as_bytes());
    let message = format!("The origin `{origin:.200}` is not in `server.corsOrigins`.");
    ApiError::new(403, "origin_not_allowed", message)
}
