//! The settings of an OAuth client, for an MCP source or an HTTP-API tool.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// An OAuth client. It gets one token by its own credentials, or with `perUser` one for each user.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct OAuthClient {
    /// Whether each user signs in, and calls carry that user's own token.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub per_user: Option<bool>,
    /// The client's id at the authorisation server. With `perUser`, Sandgate registers itself by
    /// default. Without it, this is required.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub client_id: Option<String>,
    /// The client's secret. It is required without `perUser`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub client_secret: Option<String>,
    /// The token endpoint. By default, the one that the server's metadata names.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub token_url: Option<String>,
    /// The authorisation server whose metadata names the endpoints. By default, the first that the
    /// server ever names.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub issuer: Option<String>,
    /// The scope to ask for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scope: Option<String>,
    /// With `perUser` and `tokenUrl`, the page at which users sign in.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub authorization_url: Option<String>,
    /// With `perUser` and `tokenUrl`, the endpoint that revokes tokens.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub revocation_url: Option<String>,
    /// With `perUser`, the start of the URLs that a token is for. Tools that name the same one share
    /// a sign-in.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub resource: Option<String>,
}

impl OAuthClient {
    /// A field that a client needs, and lacks, to get a token by its own credentials.
    pub fn missing_field(&self) -> Option<&'static str> {
        match (self.per_user, &self.client_id, &self.client_secret) {
            (Some(true), ..) | (_, Some(_), Some(_)) => None,
            (_, None, _) => Some("clientId"),
            _ => Some("clientSecret"),
        }
    }
}
