//! Connections: each user's own tokens for the resources that tools call.

mod acting;
mod refresh;
mod registration;
mod secrets;
mod sign_in;

use std::sync::Arc;

use jiff::Timestamp;
use sandgate_egress::{Egress, Reach};
use sandgate_store::{AuditEvent, ConnectionFilter, ConnectionRow, Page, Store, Window};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::json;

pub use self::acting::{ActingUser, Need};
pub use self::secrets::{hide_secrets, is_code};
pub use self::sign_in::{CALLBACK_PATH, Finished, Link, Prompt, SignIn, client_document};
use crate::code_flow::{Client, FlowError, Tokens, Transport};

/// A longer lifetime is not believed. A 401 corrects that.
const MAX_LIFETIME_SECONDS: u64 = 365 * 86_400;
const RENEWAL_MARGIN_SECONDS: i64 = 30;

/// One organisation's.
#[derive(Clone)]
pub struct Connections {
    pub store: Store,
    pub org: Arc<str>,
    pub egress: Egress,
    /// For an address that the operator's own file does not name.
    pub reach: Reach,
    /// Where browsers reach this server, with no slash at its end. None if it does not listen.
    pub base_url: Option<Arc<str>>,
}

/// Who says that a user is who they are. Users of one name are the same person only under one.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum KnownBy {
    /// One claim's value may be someone else's under another claim.
    Issuer { url: String, claim: String },
    /// Any of the organisation's keys that is tied to the user, or speaks for its users.
    Key,
    /// An admin or the operator, who acts as nobody else.
    Manager,
    /// A manager who signed in to the portal through the issuer with this id.
    Portal(String),
}

#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct User {
    pub known_by: KnownBy,
    pub name: String,
}

impl User {
    fn hash(&self) -> String {
        secrets::hash(&json!([self.known_by, self.name]).to_string())
    }

    /// As the audit log names them.
    pub fn actor(&self) -> String {
        // With colons, a name could pass for a person who signed in to the portal.
        let name = self.name.replace(char::is_control, " ").replace(':', "%3A");
        format!("user:{name:.200}")
    }
}

/// No variant holds a secret.
#[derive(Debug, thiserror::Error)]
pub enum ConnectionError {
    #[error("it is unknown, has been used, or has expired")]
    Unknown,
    #[error("it was begun in another browser")]
    OtherBrowser,
    #[error("the store failed; the server's log says why")]
    Store,
    #[error(transparent)]
    Flow(#[from] FlowError),
    #[error("{0}")]
    Other(String),
}

impl From<sandgate_store::Error> for ConnectionError {
    fn from(error: sandgate_store::Error) -> Self {
        tracing::error!(%error, "a connection could not be read or stored");
        Self::Store
    }
}

type Result<T, E = ConnectionError> = std::result::Result<T, E>;

/// What a user has allowed. It is stored, so a new field needs a default.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Grant {
    user: User,
    origin: String,
    /// As at the sign-in, so that no later edit can send a refresh token elsewhere.
    client: Client,
    /// Otherwise Sandgate registered it, and can register again.
    is_configured_client: bool,
    /// Whether the operator's file vouches for the token endpoint's address.
    trusts_token_endpoint: bool,
    trusts_revocation_endpoint: bool,
    scope: String,
    access: String,
    refresh: Option<String>,
    /// In Unix seconds, like `renew_at`.
    expires_at: Option<i64>,
    renew_at: Option<i64>,
}

impl Grant {
    fn take_tokens(&mut self, tokens: Tokens) {
        let lifetime = (tokens.expires_in).map(|it| it.as_secs().min(MAX_LIFETIME_SECONDS) as i64);
        self.expires_at = lifetime.map(|seconds| now() + seconds);
        self.renew_at = lifetime.map(|it| now() + it - RENEWAL_MARGIN_SECONDS.min(it / 4));
        self.access = tokens.access;
        self.refresh = tokens.refresh.or(self.refresh.take());
    }
}

/// A connection as it is shown, with no token.
pub struct Connection {
    pub id: String,
    pub user: User,
    /// The origin that gets its tokens.
    pub resource: String,
    /// The origin at which the user signed in.
    pub provider: String,
    pub scope: String,
    pub created_at: Timestamp,
    /// When its tokens were last issued.
    pub refreshed_at: Timestamp,
}

impl Connection {
    fn of(row: &ConnectionRow) -> Result<Self> {
        let grant: Grant = decode(&row.content)?;
        Ok(Self {
            id: row.id.clone(),
            provider: (grant.client.authorization_endpoint.origin()).ascii_serialization(),
            user: grant.user,
            resource: grant.origin,
            scope: grant.scope,
            created_at: row.created_at,
            refreshed_at: row.updated_at,
        })
    }
}

/// Whose connections to list.
#[derive(Clone, Copy)]
pub enum Whose<'a> {
    Everyone,
    User(&'a User),
    /// Every user of this name, whoever vouches for them.
    Named(&'a str),
}

impl Connections {
    /// Newest first.
    pub async fn list(&self, whose: Whose<'_>, window: Window) -> Result<Page<Connection>> {
        let hash = match whose {
            Whose::Everyone => String::new(),
            Whose::User(user) => user.hash(),
            Whose::Named(name) => secrets::hash(name),
        };
        let filter = match whose {
            Whose::Everyone => ConnectionFilter::All,
            Whose::User(_) => ConnectionFilter::UserHash(&hash),
            Whose::Named(_) => ConnectionFilter::NameHash(&hash),
        };
        let page = self.store.connections(&self.org, filter, window).await?;
        let items = page.items.iter().map(Connection::of);
        Ok(Page {
            items: items.collect::<Result<_>>()?,
            has_more: page.has_more,
        })
    }

    /// Deletes a connection, if it is `owner`'s or none is given. Gives whether its provider has
    /// revoked the tokens too.
    pub async fn revoke(&self, id: &str, owner: Option<&User>, actor: &str) -> Result<bool> {
        // It goes round again only if a refresh came between, whose tokens are the ones to revoke.
        let grant = loop {
            let row = self.store.connection(&self.org, id).await?;
            let row = row.filter(|row| owner.is_none_or(|user| user.hash() == row.user_hash));
            let row = row.ok_or(ConnectionError::Unknown)?;
            let grant: Grant = decode(&row.content)?;
            let event = self.event("connection.revoke", actor.to_owned(), id, &grant);
            if self.store.remove_connection(&row, &event).await? {
                break grant;
            }
        };
        Ok(self.revoke_at_provider(&grant).await)
    }

    /// A server that revokes a refresh token need not revoke the access token, and some cannot.
    async fn revoke_at_provider(&self, grant: &Grant) -> bool {
        let (client, transport) = (&grant.client, self.way(grant.trusts_revocation_endpoint));
        let mut revoked = None;
        if let Some(token) = &grant.refresh {
            revoked = Some(client.revoke(&transport, token, "refresh_token").await);
        }
        let access = (client.revoke(&transport, &grant.access, "access_token")).await;
        revoked.unwrap_or(access).unwrap_or_else(|error| {
            tracing::warn!(org = %self.org, %error, "a provider did not revoke a user's tokens");
            false
        })
    }

    fn way(&self, is_trusted: bool) -> Transport {
        Transport {
            egress: self.egress.clone(),
            reach: match is_trusted {
                true => Reach::Operator,
                false => self.reach.clone(),
            },
        }
    }

    fn event(&self, action: &str, actor: String, id: &str, grant: &Grant) -> AuditEvent {
        let user = format!("{:.200}", grant.user.name);
        AuditEvent {
            org: self.org.to_string(),
            actor,
            action: action.to_owned(),
            target: id.to_owned(),
            details: json!({"name": grant.origin, "user": user}),
        }
    }
}

fn now() -> i64 {
    Timestamp::now().as_second()
}

fn encode(value: &impl Serialize) -> Result<Vec<u8>> {
    serde_json::to_vec(value).map_err(|_| ConnectionError::Other("it cannot be stored".into()))
}

fn decode<T: DeserializeOwned>(stored: &[u8]) -> Result<T> {
    let damaged = |_| ConnectionError::Other("what is stored of it cannot be read".into());
    serde_json::from_slice(stored).map_err(damaged)
}
