//! Tells an MCP client where to sign its user in: protected-resource metadata (RFC 9728), and the
//! 401 that points to it.

use std::sync::Arc;

use axum::extract::{Path, State};
use axum::response::Response;
use http::header::WWW_AUTHENTICATE;
use http::request::Parts;
use http::{HeaderValue, StatusCode, Uri};
use sandgate_chat::{ApiError, json};
use sandgate_control::app::App;
use sandgate_web::{auth, reply};
use serde_json::json;

const WELL_KNOWN: &str = "/.well-known/oauth-protected-resource";
pub const ROUTE: &str = "/.well-known/oauth-protected-resource/mcp/{*gateway}";

pub async fn metadata(
    State(app): State<Arc<App>>,
    Path(gateway): Path<String>,
    uri: Uri,
) -> Response {
    let snapshot = app.snapshot.load_full();
    let resource = snapshot.tokens().and_then(|it| it.resource(&gateway));
    let base = snapshot.operator.runtime.files.base_url.as_ref();
    let Some((resource, base)) = resource.zip(base) else {
        let message = "No gateway at this address takes an issuer's tokens over MCP.";
        return reply::error(&ApiError::new(404, "unknown_url", message));
    };
    let mut servers = Vec::new();
    for trusted in resource.issuers() {
        let url = trusted.issuer.identifier();
        if !servers.contains(&url) {
            servers.push(url);
        }
    }
    // A client checks that this is the very address that it uses.
    let path = uri.path().strip_prefix(WELL_KNOWN).unwrap_or_default();
    let mut document = json!({
        "resource": format!("{base}{path}"),
        "authorization_servers": servers,
        "bearer_methods_supported": ["header"],
    });
    // Clients take the first server.
    let scopes = resource.issuers().next().map(|it| &it.settings.scopes);
    if let Some(scopes) = scopes.filter(|it| !it.is_empty()) {
        document["scopes_supported"] = json!(scopes);
    }
    reply::json(json::encode(&document))
}

/// Says in a 401 where the metadata is, if the gateway has any.
pub fn challenge(mut response: Response, app: &App, head: &Parts, gateway: &str) -> Response {
    if response.status() == StatusCode::UNAUTHORIZED
        && let Some(value) = challenge_of(app, head, gateway)
    {
        response.headers_mut().insert(WWW_AUTHENTICATE, value);
    }
    response
}

fn challenge_of(app: &App, head: &Parts, gateway: &str) -> Option<HeaderValue> {
    let snapshot = app.snapshot.load_full();
    let issuer = snapshot.tokens()?.resource(gateway)?.issuers().next()?;
    let base = snapshot.operator.runtime.files.base_url.as_ref()?;
    let path = head.uri.path().replace('"', "%22").replace('\\', "%5C");
    let mut value = format!("Bearer resource_metadata=\"{base}{WELL_KNOWN}{path}\"");
    let scopes = &issuer.settings.scopes;
    if !scopes.is_empty() {
        value += &format!(", scope=\"{}\"", scopes.join(" "));
    }
    // RFC 6750 has no error for a request that brought nothing.
    if auth::presented_keys(&head.headers).next().is_some() {
        value += ", error=\"invalid_token\"";
    }
    HeaderValue::try_from(value).ok()
}
