//! The user whom one request acts as. It reads each of their connections once, so a revocation
//! holds from the next request on, on every node.

use std::collections::HashMap;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use parking_lot::Mutex;
use sandgate_egress::{Outbound, UserClient, UserTokens};

use super::refresh::Loaded;
use super::{Connections, Result, User};

pub struct ActingUser {
    connections: Connections,
    user: User,
    hash: String,
    /// By the clients' keys, like the two that follow.
    loaded: Mutex<HashMap<String, Arc<Loaded>>>,
    /// All the scope to ask for, where a resource wants more than the user has given.
    wanted_scope: Mutex<HashMap<String, String>>,
    /// Calls that wait for the same resource share a link.
    links: tokio::sync::Mutex<HashMap<String, String>>,
}

/// A sign-in that a call must wait for.
pub struct Need {
    pub resource: String,
    pub link: String,
}

impl ActingUser {
    pub fn new(connections: Connections, user: User) -> Self {
        Self {
            connections,
            hash: user.hash(),
            user,
            loaded: Mutex::default(),
            wanted_scope: Mutex::default(),
            links: Default::default(),
        }
    }

    /// The first sign-in that a plugin's requests need, if any. It refreshes what is due.
    /// `approval_id` names the call that will wait.
    pub async fn need(&self, outbound: &Outbound, approval_id: &str) -> Result<Option<Need>> {
        for client in outbound.user_clients() {
            let wanted = self.wanted_scope.lock().get(&client.key).cloned();
            if wanted.is_none() && self.usable(client, None).await?.is_some() {
                continue;
            }
            let mut links = self.links.lock().await;
            let link = match links.get(&client.key).cloned() {
                Some(link) => link,
                None => {
                    let (scope, plugin) = (wanted.unwrap_or_default(), (outbound, &**client));
                    let begun = (self.connections).begin(&self.user, plugin, &scope, approval_id);
                    begun.await?
                }
            };
            links.insert(client.key.clone(), link.clone());
            let resource = client.origin.clone();
            return Ok(Some(Need { resource, link }));
        }
        Ok(None)
    }

    /// For a request that goes on after its user was asked to sign in.
    pub async fn read_anew(&self) {
        self.loaded.lock().clear();
        self.wanted_scope.lock().clear();
        self.links.lock().await.clear();
    }

    async fn find(&self, client: &UserClient) -> Result<Option<Arc<Loaded>>> {
        let known = self.loaded.lock().get(&client.key).cloned();
        if known.is_some() {
            return Ok(known);
        }
        let found = self.connections.load(&self.hash, &client.key).await?;
        Ok(self.remember(client, found))
    }

    async fn usable(
        &self,
        client: &UserClient,
        rejected: Option<&str>,
    ) -> Result<Option<Arc<Loaded>>> {
        let Some(known) = self.find(client).await? else {
            return Ok(None);
        };
        let usable = self.connections.usable(known, client, rejected).await?;
        Ok(self.remember(client, usable))
    }

    fn remember(&self, client: &UserClient, found: Option<Arc<Loaded>>) -> Option<Arc<Loaded>> {
        let mut loaded = self.loaded.lock();
        match &found {
            Some(found) => loaded.insert(client.key.clone(), found.clone()),
            None => loaded.remove(&client.key),
        };
        found
    }
}

impl UserTokens for ActingUser {
    fn user_hash(&self) -> &str {
        &self.hash
    }

    fn connection_id(&self, client: &UserClient) -> Option<String> {
        (self.loaded.lock().get(&client.key)).map(|it| it.row.id.clone())
    }

    fn is_connected<'a>(&'a self, client: &'a UserClient) -> BoxFuture<'a, Result<bool, String>> {
        Box::pin(async move {
            let found = self.find(client).await.map_err(|it| it.to_string())?;
            Ok(found.is_some())
        })
    }

    fn token<'a>(
        &'a self,
        client: &'a UserClient,
        rejected: Option<&'a str>,
    ) -> BoxFuture<'a, Result<Option<String>, String>> {
        Box::pin(async move {
            let usable = self.usable(client, rejected).await;
            let usable = usable.map_err(|it| it.to_string())?;
            Ok(usable.map(|it| it.grant.access.clone()))
        })
    }

    /// A scope that the user was asked for already is not asked for again, which would never end.
    fn lacks_scope(&self, client: &UserClient, scope: &str) {
        let asked = (self.loaded.lock().get(&client.key)).map(|it| it.grant.scope.clone());
        let asked = asked.unwrap_or_default();
        let was_asked = |name: &str| asked.split(' ').any(|it| it == name);
        if !scope.split_whitespace().all(was_asked) {
            (self.wanted_scope.lock()).insert(client.key.clone(), format!("{asked} {scope}"));
        }
    }
}
