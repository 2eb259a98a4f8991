//! Signs a person in at an issuer, with OpenID Connect's authorisation code flow.

use http::Request;
use http::header::{ACCEPT, AUTHORIZATION};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use url::Url;

use crate::claims::Claims;
use crate::code_flow::{Callback, Client, FlowError, Transport};
use crate::discovery::Metadata;
use crate::error::{TokenError, Unavailable};
use crate::issuer::Issuer;

/// Sandgate as a client of an issuer.
pub struct RelyingParty {
    pub issuer: Issuer,
    pub client_id: String,
    pub client_secret: Option<String>,
    /// Separated by spaces, and with `openid`.
    pub scope: String,
}

/// What ties the end of a sign-in to its start. Only the browser that began it may bring this back.
#[derive(Serialize, Deserialize)]
pub struct Attempt {
    state: String,
    nonce: String,
    verifier: String,
    redirect_uri: Url,
}

#[derive(Debug, thiserror::Error)]
pub enum SignInError {
    #[error("this answer belongs to another sign-in")]
    OtherAttempt,
    #[error(transparent)]
    Flow(#[from] FlowError),
    #[error(transparent)]
    Token(#[from] TokenError),
    #[error(transparent)]
    Unavailable(#[from] Unavailable),
}

impl SignInError {
    /// Whether the issuer gave no answer. The text may then name addresses, so it is for the log.
    pub fn is_outage(&self) -> bool {
        matches!(
            self,
            Self::Unavailable(_)
                | Self::Token(TokenError::Unavailable(_))
                | Self::Flow(FlowError::Unreachable(_) | FlowError::Status(_))
        )
    }
}

impl RelyingParty {
    /// Gives the address to send the browser to.
    pub async fn start(&self, redirect_uri: Url) -> Result<(Url, Attempt), SignInError> {
        let metadata = self.issuer.metadata().await?;
        let random = || oauth2::CsrfToken::new_random().secret().clone();
        let (state, nonce) = (random(), random());
        let client = self.client(&metadata, &redirect_uri)?;
        let started = client.start(&state, &self.scope, &[("nonce", nonce.as_str())]);
        let attempt = Attempt {
            state,
            nonce,
            verifier: started.verifier,
            redirect_uri,
        };
        Ok((started.url, attempt))
    }

    /// The claims of the ID token. If it lacks `wanted`, those of the userinfo endpoint are added.
    pub async fn finish(
        &self,
        attempt: &Attempt,
        callback: &Callback,
        wanted: &[&str],
    ) -> Result<Claims, SignInError> {
        if callback.state.as_ref() != Some(&attempt.state) {
            return Err(SignInError::OtherAttempt);
        }
        let metadata = self.issuer.metadata().await?;
        let client = self.client(&metadata, &attempt.redirect_uri)?;
        let transport = self.transport(&client.token_endpoint);
        let tokens = client.finish(&transport, callback, &attempt.verifier);
        let tokens = tokens.await?;
        let id_token = (tokens.id_token).ok_or(FlowError::Unusable("holds no ID token"))?;
        let audiences = [self.client_id.as_str()];
        let mut claims = self.issuer.verify(id_token.as_bytes(), &audiences).await?;
        self.check(&claims, attempt)?;
        if let Some(endpoint) = &metadata.userinfo_endpoint
            && wanted.iter().any(|name| claims.get(name).is_none())
        {
            let more = self.user_info(endpoint, &tokens.access).await?;
            add_user_info(&mut claims, more)?;
        }
        Ok(claims)
    }

    /// What an ID token must have beyond any other token.
    fn check(&self, claims: &Claims, attempt: &Attempt) -> Result<(), TokenError> {
        claims.user("sub")?;
        if claims.text("nonce") != Some(attempt.nonce.as_str()) {
            return Err(TokenError::invalid("its `nonce` is another sign-in's"));
        }
        let audiences = claims.get("aud").and_then(Value::as_array);
        let is_ours = match claims.get("azp") {
            Some(party) => party.as_str() == Some(self.client_id.as_str()),
            None => audiences.is_none_or(|all| all.len() == 1),
        };
        match is_ours {
            true => Ok(()),
            false => Err(TokenError::invalid("it was issued to another client")),
        }
    }

    /// A refusal is an error: going on without the groups would hide its cause.
    async fn user_info(
        &self,
        endpoint: &Url,
        token: &str,
    ) -> Result<Map<String, Value>, FlowError> {
        let request = Request::get(endpoint.as_str())
            .header(ACCEPT, "application/json")
            .header(AUTHORIZATION, format!("Bearer {token}"))
            .body(Vec::new())
            .map_err(|_| FlowError::Unusable("names an endpoint that is no URL"))?;
        let reply = self.transport(endpoint).send(request).await?;
        if !reply.status().is_success() {
            return Err(FlowError::Status(reply.status().as_u16()));
        }
        serde_json::from_slice(reply.body()).map_err(|_| FlowError::Unusable("is no JSON object"))
    }

    fn transport(&self, endpoint: &Url) -> Transport {
        Transport {
            egress: self.issuer.network().egress.clone(),
            reach: self.issuer.reach(endpoint).clone(),
        }
    }

    fn client(&self, metadata: &Metadata, redirect_uri: &Url) -> Result<Client, Unavailable> {
        let endpoint = |url: &Option<Url>, name: &str| {
            let missing = || Unavailable(format!("its metadata has no https `{name}_endpoint`"));
            url.clone().ok_or_else(missing)
        };
        let methods = &metadata.token_endpoint_auth_methods_supported;
        let takes = |method: &str| methods.iter().any(|it| it == method);
        Ok(Client {
            id: self.client_id.clone(),
            secret: self.client_secret.clone(),
            secret_in_form: takes("client_secret_post") && !takes("client_secret_basic"),
            redirect_uri: redirect_uri.clone(),
            issuer: metadata.issuer.clone(),
            sends_iss: metadata.authorization_response_iss_parameter_supported,
            authorization_endpoint: endpoint(&metadata.authorization_endpoint, "authorization")?,
            token_endpoint: endpoint(&metadata.token_endpoint, "token")?,
            revocation_endpoint: None,
            resource: None,
        })
    }
}

/// Adds the userinfo endpoint's claims, without replacing any of the ID token's.
fn add_user_info(claims: &mut Claims, more: Map<String, Value>) -> Result<(), FlowError> {
    if more.get("sub") != claims.get("sub") {
        return Err(FlowError::Unusable("is about another person"));
    }
    for (name, value) in more {
        claims.0.entry(name).or_insert(value);
    }
    Ok(())
}
