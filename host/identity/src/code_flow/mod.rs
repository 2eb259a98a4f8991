//! OAuth's authorisation code grant with PKCE, and the refresh and revocation of its tokens.
//!
//! It keeps no state: whoever starts a sign-in stores what [`Started`] holds.

mod transport;

use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use http::header::{AUTHORIZATION, CONTENT_TYPE};
use oauth2::basic::{
    BasicErrorResponse, BasicRevocationErrorResponse, BasicTokenIntrospectionResponse,
    BasicTokenType,
};
use oauth2::{
    AuthType, AuthUrl, AuthorizationCode, ClientId, ClientSecret, CsrfToken, EndpointNotSet,
    EndpointSet, ExtraTokenFields, PkceCodeChallenge, PkceCodeVerifier, RedirectUrl, RefreshToken,
    RequestTokenError, Scope, StandardRevocableToken, StandardTokenResponse, TokenResponse,
    TokenUrl,
};
use sandgate_egress::EgressError;
use serde::{Deserialize, Serialize};
use url::{Url, form_urlencoded};

pub use self::transport::Transport;

const MAX_TOKEN_BYTES: usize = 16 * 1024;
/// Only these are repeated in errors: any other text could be an echo of a secret.
const ERROR_CODES: [&str; 14] = [
    "access_denied",
    "consent_required",
    "interaction_required",
    "invalid_client",
    "invalid_grant",
    "invalid_request",
    "invalid_scope",
    "invalid_target",
    "login_required",
    "server_error",
    "temporarily_unavailable",
    "unauthorized_client",
    "unsupported_grant_type",
    "unsupported_response_type",
];

/// A client at one authorisation server. It holds a secret, so store it sealed.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Client {
    pub id: String,
    /// None for a public client.
    pub secret: Option<String>,
    /// Whether the secret goes in the form, and not in a header.
    pub secret_in_form: bool,
    pub redirect_uri: Url,
    /// Exactly as the server's metadata gives it.
    pub issuer: String,
    /// The metadata's `authorization_response_iss_parameter_supported`.
    pub sends_iss: bool,
    pub authorization_endpoint: Url,
    pub token_endpoint: Url,
    pub revocation_endpoint: Option<Url>,
    /// What the tokens are for (RFC 8707).
    pub resource: Option<String>,
}

/// A sign-in that has begun.
pub struct Started {
    /// Where to send the browser.
    pub url: Url,
    /// PKCE's secret, which [`Client::finish`] needs.
    pub verifier: String,
}

/// The query with which the browser comes back.
#[derive(Clone, Default, Deserialize)]
pub struct Callback {
    pub state: Option<String>,
    pub code: Option<String>,
    pub iss: Option<String>,
    pub error: Option<String>,
}

pub struct Tokens {
    pub access: String,
    pub refresh: Option<String>,
    /// OpenID Connect's, which has not been checked.
    pub id_token: Option<String>,
    pub expires_in: Option<Duration>,
    /// None if it is the scope that was asked for.
    pub scope: Option<String>,
}

/// No variant holds a secret, or a server's own words.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum FlowError {
    /// With OAuth's code for the reason, such as `invalid_grant`.
    #[error("the authorisation server refused: {0}")]
    Refused(&'static str),
    #[error("the answer does not come from the authorisation server that was asked")]
    WrongIssuer,
    #[error("the authorisation server cannot be reached: {0}")]
    Unreachable(#[from] EgressError),
    #[error("the authorisation server answered {0}")]
    Status(u16),
    #[error("the authorisation server's answer {0}")]
    Unusable(&'static str),
}

#[derive(Debug, Serialize, Deserialize)]
struct OpenId {
    id_token: Option<String>,
}

impl ExtraTokenFields for OpenId {}

type Reply = StandardTokenResponse<OpenId, BasicTokenType>;
type Library<Auth, Token> = oauth2::Client<
    BasicErrorResponse,
    Reply,
    BasicTokenIntrospectionResponse,
    StandardRevocableToken,
    BasicRevocationErrorResponse,
    Auth,
    EndpointNotSet,
    EndpointNotSet,
    EndpointNotSet,
    Token,
>;

impl Callback {
    pub fn parse(query: &str) -> Self {
        let find = |wanted: &str| {
            let mut pairs = form_urlencoded::parse(query.as_bytes());
            pairs.find_map(|(name, value)| (name == wanted).then(|| value.into_owned()))
        };
        Self {
            state: find("state"),
            code: find("code"),
            iss: find("iss"),
            error: find("error"),
        }
    }
}

impl Client {
    /// `scope` is separated by spaces. `extra` has further parameters, such as `nonce`.
    pub fn start(&self, state: &str, scope: &str, extra: &[(&str, &str)]) -> Started {
        let (challenge, verifier) = PkceCodeChallenge::new_random_sha256();
        let library = self.library();
        let scopes = scope.split_whitespace().map(|it| Scope::new(it.to_owned()));
        let mut request = library
            .authorize_url(|| CsrfToken::new(state.to_owned()))
            .add_scopes(scopes)
            .set_pkce_challenge(challenge);
        if let Some(resource) = &self.resource {
            request = request.add_extra_param("resource", resource.clone());
        }
        for (name, value) in extra {
            request = request.add_extra_param((*name).to_owned(), (*value).to_owned());
        }
        Started {
            url: request.url().0,
            verifier: verifier.secret().clone(),
        }
    }

    /// Checks `iss` (RFC 9207), and trades the code for tokens. The caller has checked `state`.
    pub async fn finish(
        &self,
        transport: &Transport,
        callback: &Callback,
        verifier: &str,
    ) -> Result<Tokens, FlowError> {
        if (callback.iss.as_ref()).map_or(self.sends_iss, |stated| *stated != self.issuer) {
            return Err(FlowError::WrongIssuer);
        }
        if let Some(error) = &callback.error {
            return Err(refused(error));
        }
        let code = (callback.code.clone()).ok_or(FlowError::Unusable("has no code"))?;
        let library = self.library();
        let mut request = library
            .exchange_code(AuthorizationCode::new(code))
            .set_pkce_verifier(PkceCodeVerifier::new(verifier.to_owned()));
        if let Some(resource) = &self.resource {
            request = request.add_extra_param("resource", resource.clone());
        }
        tokens(request.request_async(transport).await)
    }

    pub async fn refresh(&self, transport: &Transport, token: &str) -> Result<Tokens, FlowError> {
        let (library, token) = (self.library(), RefreshToken::new(token.to_owned()));
        let mut request = library.exchange_refresh_token(&token);
        if let Some(resource) = &self.resource {
            request = request.add_extra_param("resource", resource.clone());
        }
        tokens(request.request_async(transport).await)
    }

    /// RFC 7009. `kind` is `access_token` or `refresh_token`. False if the server has no endpoint.
    ///
    /// The library refuses `http` here, which a server on a private network may well speak.
    pub async fn revoke(
        &self,
        transport: &Transport,
        token: &str,
        kind: &str,
    ) -> Result<bool, FlowError> {
        let Some(endpoint) = &self.revocation_endpoint else {
            return Ok(false);
        };
        let request = self.revocation(endpoint, token, kind);
        let request = request.map_err(|_| FlowError::Unusable("names an endpoint that is no URL"));
        match transport.send(request?).await?.status() {
            status if status.is_success() => Ok(true),
            status => Err(FlowError::Status(status.as_u16())),
        }
    }

    fn revocation(
        &self,
        endpoint: &Url,
        token: &str,
        kind: &str,
    ) -> http::Result<http::Request<Vec<u8>>> {
        let mut request = http::Request::post(endpoint.as_str())
            .header(CONTENT_TYPE, "application/x-www-form-urlencoded");
        let mut form = form_urlencoded::Serializer::new(String::new());
        form.extend_pairs([("token", token), ("token_type_hint", kind)]);
        match &self.secret {
            Some(secret) if !self.secret_in_form => {
                let pair = [&self.id, secret]
                    .map(|it| String::from_iter(form_urlencoded::byte_serialize(it.as_bytes())));
                let encoded = BASE64_STANDARD.encode(pair.join(":"));
                request = request.header(AUTHORIZATION, format!("Basic {encoded}"));
            }
            secret => {
                form.append_pair("client_id", &self.id);
                form.extend_pairs(secret.iter().map(|it| ("client_secret", it.as_str())));
            }
        }
        request.body(form.finish().into_bytes())
    }

    fn library(&self) -> Library<EndpointSet, EndpointSet> {
        let library =
            Library::<EndpointNotSet, EndpointNotSet>::new(ClientId::new(self.id.clone()))
                .set_auth_uri(AuthUrl::from_url(self.authorization_endpoint.clone()))
                .set_token_uri(TokenUrl::from_url(self.token_endpoint.clone()))
                .set_redirect_uri(RedirectUrl::from_url(self.redirect_uri.clone()))
                .set_auth_type(match self.secret_in_form {
                    true => AuthType::RequestBody,
                    false => AuthType::BasicAuth,
                });
        match &self.secret {
            Some(secret) => library.set_client_secret(ClientSecret::new(secret.clone())),
            None => library,
        }
    }
}

fn refused(code: &str) -> FlowError {
    let known = ERROR_CODES.into_iter().find(|known| *known == code);
    FlowError::Refused(known.unwrap_or("an error of its own"))
}

fn tokens(
    reply: Result<Reply, RequestTokenError<FlowError, BasicErrorResponse>>,
) -> Result<Tokens, FlowError> {
    let reply = reply.map_err(|error| match error {
        RequestTokenError::ServerResponse(reply) => refused(reply.error().as_ref()),
        RequestTokenError::Request(error) => error,
        _ => FlowError::Unusable("holds no token"),
    })?;
    let access = reply.access_token().secret().clone();
    let refresh = reply.refresh_token().map(|it| it.secret().clone());
    let fits = |token: &String| (1..=MAX_TOKEN_BYTES).contains(&token.len());
    if !fits(&access) || !access.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Err(FlowError::Unusable("holds no token that fits a header"));
    }
    let joined = |scopes: &Vec<Scope>| {
        let names: Vec<&str> = scopes.iter().map(|it| it.as_str()).collect();
        names.join(" ")
    };
    Ok(Tokens {
        access,
        refresh: refresh.filter(fits),
        id_token: reply.extra_fields().id_token.clone(),
        expires_in: reply.expires_in(),
        scope: reply.scopes().map(joined),
    })
}
