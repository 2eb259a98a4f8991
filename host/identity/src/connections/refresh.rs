//! Refreshes a connection once, however many calls and nodes need it. Many providers take a
//! second use of a refresh token for theft, and revoke everything.

use std::sync::Arc;
use std::time::{Duration, Instant};

use sandgate_egress::UserClient;
use sandgate_store::ConnectionRow;

use super::{ConnectionError, Connections, Grant, Result, decode, encode, now};
use crate::code_flow::FlowError;

/// Well above the time that a refresh may take, as nodes' clocks differ.
const LEASE: Duration = Duration::from_secs(60);
/// How long to wait for a refresh that another call or node has begun.
const MAX_WAIT: Duration = Duration::from_secs(15);
const FIRST_POLL: Duration = Duration::from_millis(25);
const SLOWEST_POLL: Duration = Duration::from_millis(400);

/// A connection as it was read.
pub(super) struct Loaded {
    pub row: ConnectionRow,
    pub grant: Grant,
}

impl Loaded {
    fn is_good_until(&self, end: Option<i64>, rejected: Option<&str>) -> bool {
        rejected != Some(self.grant.access.as_str()) && end.is_none_or(|end| now() < end)
    }
}

impl Connections {
    pub(super) async fn load(&self, user_hash: &str, key: &str) -> Result<Option<Arc<Loaded>>> {
        let Some(row) = self.store.connection_to(&self.org, user_hash, key).await? else {
            return Ok(None);
        };
        let grant = decode(&row.content)?;
        Ok(Some(Arc::new(Loaded { row, grant })))
    }

    /// The connection with a token that can be used. None if the user must sign in again.
    pub(super) async fn usable(
        &self,
        mut known: Arc<Loaded>,
        client: &UserClient,
        rejected: Option<&str>,
    ) -> Result<Option<Arc<Loaded>>> {
        if known.is_good_until(known.grant.renew_at, rejected) {
            return Ok(Some(known));
        }
        let (started, mut pause) = (Instant::now(), FIRST_POLL);
        loop {
            let still_works = known.is_good_until(known.grant.expires_at, rejected);
            if still_works && known.grant.refresh.is_none() {
                return Ok(Some(known));
            }
            // On a task of its own, so that a cancelled call loses neither the lease nor the tokens.
            let (connections, stale) = (self.clone(), known.clone());
            let secret = client.client_secret.clone();
            let task = tokio::spawn(async move { connections.try_refresh(&stale, secret).await });
            let stopped = |_| ConnectionError::Other("the server is stopping".into());
            match task.await.map_err(stopped)? {
                Ok(true) => {}
                Ok(false) | Err(_) if still_works => return Ok(Some(known)),
                Err(error) => return Err(error),
                Ok(false) if started.elapsed() > MAX_WAIT => {
                    let why = "another call is refreshing the user's token, and has not finished";
                    return Err(ConnectionError::Other(why.into()));
                }
                Ok(false) => {
                    tokio::time::sleep(pause).await;
                    pause = SLOWEST_POLL.min(pause * 2);
                }
            }
            let old = &known.row;
            match self.load(&old.user_hash, &old.resource_hash).await? {
                Some(same) if same.row.id == old.id && same.row.version == old.version => {
                    known = same;
                }
                newer => return Ok(newer),
            }
        }
    }

    /// False if another has the lease. `secret` is the configured one, which may have been rotated.
    async fn try_refresh(&self, stale: &Loaded, secret: Option<String>) -> Result<bool> {
        if !self.store.lease_connection(&stale.row, LEASE).await? {
            return Ok(false);
        }
        let mut grant = stale.grant.clone();
        grant.client.secret = secret.or(grant.client.secret.take());
        let transport = self.way(grant.trusts_token_endpoint);
        let refreshed = match &grant.refresh {
            Some(token) => grant.client.refresh(&transport, token).await,
            None => Err(FlowError::Refused("invalid_grant")),
        };
        match refreshed {
            Ok(tokens) => {
                grant.take_tokens(tokens);
                let row = ConnectionRow {
                    content: encode(&grant)?,
                    ..stale.row.clone()
                };
                // It was revoked meanwhile, or replaced by a new sign-in.
                if !self.store.renew_connection(&row).await?
                    && (self.load(&row.user_hash, &row.resource_hash).await?).is_none()
                {
                    self.revoke_at_provider(&grant).await;
                }
            }
            Err(FlowError::Refused(code)) if !is_passing(code, stale) => {
                let (actor, id) = (grant.user.actor(), &stale.row.id);
                let event = self.event("connection.expire", actor, id, &grant);
                self.store.remove_connection(&stale.row, &event).await?;
            }
            Err(error) => {
                tracing::warn!(org = %self.org, %error, "a user's token could not be refreshed");
                self.store.release_connection(&stale.row).await?;
                return Err(error.into());
            }
        }
        Ok(true)
    }
}

/// Whether the same refresh token may work later. A mistyped secret must not sign everyone out.
fn is_passing(code: &str, stale: &Loaded) -> bool {
    match code {
        "server_error" | "temporarily_unavailable" => true,
        "invalid_client" => stale.grant.is_configured_client,
        _ => false,
    }
}
