//! A sign-in, in four steps: a link is made, a browser opens it, the provider sends that browser
//! back, and the user brings the code that it is then shown.
//!
//! Only the last step makes a connection, and only for the user whom the link was made for. So the
//! tokens of someone who opens another's link go to nobody.

use std::time::Duration;

use jiff::Timestamp;
use sandgate_egress::{Outbound, Reach, UserClient};
use sandgate_store::{ConnectionRow, SignInRow, Store};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use url::Url;
use uuid::Uuid;

use super::secrets::{self, hash};
use super::{Connection, ConnectionError, Connections, Grant, Result, User, decode, encode};
use crate::code_flow::{Callback, Client};

pub const CALLBACK_PATH: &str = "/connect/callback";
/// The time allowed for each step of a sign-in.
const LIFETIME: Duration = Duration::from_secs(15 * 60);
const OFFLINE: &str = "offline_access";

/// Sandgate's client ID metadata document.
pub fn client_document(base_url: &str) -> Value {
    json!({
        "client_id": format!("{base_url}/connect/client.json"),
        "client_name": "Sandgate",
        "redirect_uris": [format!("{base_url}{CALLBACK_PATH}")],
        "grant_types": ["authorization_code", "refresh_token"],
        "response_types": ["code"],
        "token_endpoint_auth_method": "none",
    })
}

/// It is stored, so a new field needs a default.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Progress {
    /// With no tokens until the browser has come back.
    grant: Grant,
    resource_hash: String,
    /// The held call that waits for it.
    approval_id: String,
    verifier: String,
    /// Of a cookie in the browser that opened the link.
    browser_hash: String,
}

/// A sign-in that waits for its next step.
pub struct SignIn {
    row: SignInRow,
    progress: Progress,
}

/// What a page tells the person in the browser.
pub struct Prompt {
    pub user: String,
    pub resource: String,
    pub provider: String,
    pub scope: String,
}

/// Where a browser goes on from a link.
pub struct Link {
    pub url: Url,
    /// For a cookie, which must come back with the provider's answer.
    pub browser: String,
    /// Tells this sign-in's cookie from those of others.
    pub id: String,
}

pub struct Finished {
    pub connection: Connection,
    pub approval_id: String,
}

impl SignIn {
    pub async fn of_link(store: &Store, secret: &str) -> Result<Self> {
        Self::find(store, &hash(&format!("link {secret}"))).await
    }

    pub async fn of_callback(store: &Store, callback: &Callback) -> Result<Self> {
        let state = callback.state.as_deref().unwrap_or_default();
        Self::find(store, &hash(&format!("state {state}"))).await
    }

    async fn find(store: &Store, secret_hash: &str) -> Result<Self> {
        let row = store.sign_in(secret_hash).await?;
        let row = row.ok_or(ConnectionError::Unknown)?;
        let progress = decode(&row.content)?;
        Ok(Self { row, progress })
    }

    pub fn org(&self) -> &str {
        &self.row.org
    }

    pub fn id(&self) -> &str {
        &self.row.id
    }

    pub fn prompt(&self) -> Prompt {
        let grant = &self.progress.grant;
        Prompt {
            user: grant.user.name.clone(),
            resource: grant.origin.clone(),
            provider: (grant.client.authorization_endpoint.origin()).ascii_serialization(),
            scope: grant.scope.clone(),
        }
    }

    /// Uses the link up.
    pub async fn open(mut self, store: &Store) -> Result<Link> {
        let (state, browser) = (secrets::new_token()?, secrets::new_token()?);
        let grant = &self.progress.grant;
        // OpenID Connect gives a refresh token only with consent that was asked for.
        let is_offline = grant.scope.split(' ').any(|it| it == OFFLINE);
        let extra = Vec::from_iter(is_offline.then_some(("prompt", "consent")));
        let started = grant.client.start(&state, &grant.scope, &extra);
        (self.progress.verifier, self.progress.browser_hash) = (started.verifier, hash(&browser));
        self.advance(store, hash(&format!("state {state}"))).await?;
        Ok(Link {
            url: started.url,
            browser,
            id: self.row.id,
        })
    }

    /// Takes the provider's answer, once, and gives the code for the user to bring.
    pub async fn come_back(
        mut self,
        connections: &Connections,
        callback: &Callback,
        browser: &str,
    ) -> Result<String> {
        if hash(browser) != self.progress.browser_hash {
            return Err(ConnectionError::OtherBrowser);
        }
        // Before the exchange, as a provider takes back its tokens when a code comes twice.
        let store = &connections.store;
        self.advance(store, hash(&secrets::new_token()?)).await?;
        let Progress {
            grant, verifier, ..
        } = &mut self.progress;
        let mut callback = callback.clone();
        // Endpoints that the configuration names have no issuer to compare with.
        callback.iss.take_if(|_| grant.client.issuer.is_empty());
        let transport = connections.way(grant.trusts_token_endpoint);
        let tokens = grant.client.finish(&transport, &callback, verifier).await?;
        grant.take_tokens(tokens);
        let code = secrets::new_code()?;
        let next = code_hash(&self.row.org, &self.progress.grant.user, &code);
        self.advance(store, next).await?;
        Ok(code)
    }

    async fn advance(&mut self, store: &Store, next_hash: String) -> Result<()> {
        self.row.content = encode(&self.progress)?;
        if !(store.advance_sign_in(&self.row, &next_hash, LIFETIME)).await? {
            return Err(ConnectionError::Unknown);
        }
        self.row.secret_hash = next_hash;
        Ok(())
    }
}

/// Another user's code is not found.
fn code_hash(org: &str, user: &User, code: &str) -> String {
    hash(&json!(["code", org, user.hash(), code]).to_string())
}

impl Connections {
    /// Gives the link. `more_scope` is asked for besides the usual one.
    pub(super) async fn begin(
        &self,
        user: &User,
        (outbound, client): (&Outbound, &UserClient),
        more_scope: &str,
        approval_id: &str,
    ) -> Result<String> {
        let no_address = || ConnectionError::Other("it needs server.publicUrl to be set".into());
        let base_url = self.base_url.as_deref().ok_or_else(no_address)?;
        let redirect_uri = Url::parse(&format!("{base_url}{CALLBACK_PATH}"));
        let redirect_uri = redirect_uri.map_err(|_| no_address())?;
        let server = outbound.user_server(client).await;
        let server = server.map_err(|error| ConnectionError::Other(error.to_string()))?;
        let registered = self.client_at(&server, client, base_url).await?;

        let mut scopes: Vec<_> = server.scope.split_whitespace().collect();
        scopes.extend(more_scope.split_whitespace());
        // As the only scope, `offline_access` would replace the server's default scope.
        if !scopes.is_empty() && server.lists("scopes_supported", OFFLINE) {
            scopes.push(OFFLINE);
        }
        scopes.sort_unstable();
        scopes.dedup();
        let is_trusted = |(_, reach): &(Url, Reach)| *reach == Reach::Operator;
        let sends_iss = server.metadata["authorization_response_iss_parameter_supported"] == true;
        let grant = Grant {
            user: user.clone(),
            origin: client.origin.clone(),
            is_configured_client: client.client_id.is_some(),
            trusts_token_endpoint: is_trusted(&server.token),
            trusts_revocation_endpoint: server.revocation.as_ref().is_some_and(is_trusted),
            scope: scopes.join(" "),
            client: Client {
                id: registered.id,
                secret: registered.secret,
                secret_in_form: registered.secret_in_form,
                redirect_uri,
                issuer: server.issuer,
                sends_iss,
                authorization_endpoint: server.authorization,
                token_endpoint: server.token.0,
                revocation_endpoint: server.revocation.map(|(url, _)| url),
                resource: server.resource,
            },
            access: String::new(),
            refresh: None,
            expires_at: None,
            renew_at: None,
        };
        let secret = secrets::new_link()?;
        let row = SignInRow {
            org: self.org.to_string(),
            id: Uuid::now_v7().to_string(),
            user_hash: user.hash(),
            secret_hash: hash(&format!("link {secret}")),
            content: encode(&Progress {
                grant,
                resource_hash: client.key.clone(),
                approval_id: approval_id.to_owned(),
                verifier: String::new(),
                browser_hash: String::new(),
            })?,
        };
        if !self.store.begin_sign_in(&row, LIFETIME).await? {
            let why = "too many sign-ins are under way in this organisation";
            return Err(ConnectionError::Other(why.into()));
        }
        Ok(format!("{base_url}/connect/{secret}"))
    }

    /// Makes the connection whose sign-in showed `code`, if that was begun for `user`.
    pub async fn finish(&self, user: &User, code: &str) -> Result<Finished> {
        let secret_hash = code_hash(&self.org, user, &code.trim().to_ascii_uppercase());
        let SignIn { row, progress } = SignIn::find(&self.store, &secret_hash).await?;
        let now = Timestamp::now();
        let new = ConnectionRow {
            org: self.org.to_string(),
            id: Uuid::now_v7().to_string(),
            user_hash: user.hash(),
            name_hash: hash(&user.name),
            resource_hash: progress.resource_hash,
            version: 0,
            created_at: now,
            updated_at: now,
            content: encode(&progress.grant)?,
        };
        let event = self.event("connection.create", user.actor(), &new.id, &progress.grant);
        if !self.store.finish_sign_in(&row, &new, &event).await? {
            return Err(ConnectionError::Unknown);
        }
        Ok(Finished {
            connection: Connection::of(&new)?,
            approval_id: progress.approval_id,
        })
    }
}
