//! What outlives an instance: its binding's settings, and the state that all bindings share.

use std::hash::{Hash, Hasher};
use std::sync::{Arc, OnceLock};

use sandgate_egress::{Outbound, PluginCall};
use sha2::{Digest, Sha256};

use super::imports::{Cache, CacheSpace, Mount, Quotas, SuppliedFiles};
use crate::budget::MemoryBudget;
use crate::journal::Journals;
use crate::limits::Limits;
use crate::source::Source;
use crate::variables::Variables;
use crate::{Capabilities, Scope};

/// Starts every key of an account's.
const ACCOUNT: &str = "\0account\0";

#[derive(Default)]
pub(crate) struct SharedState {
    pub memory: Arc<MemoryBudget>,
    pub cache: Cache,
    pub quotas: Quotas,
    pub journals: Journals,
    /// Keys binding ids, so that a guest cannot test guesses of a secret against its own.
    pub salt: [u8; 32],
}

/// What the instances of one binding are given, and are limited to.
pub(crate) struct Environment {
    pub shared: Arc<SharedState>,
    pub source: Arc<Source>,
    pub id: String,
    pub org: Arc<str>,
    /// `owner/id`.
    pub plugin_key: Arc<str>,
    /// Set if the gateway uses the plugin under a name of its own.
    pub account: Option<String>,
    pub masked_config: String,
    /// Empty for a plugin that reads its configuration only through `sandgate:plugin`.
    pub variables: Variables,
    pub grants: Capabilities,
    pub limits: Limits,
    pub outbound: Outbound,
    pub mount: Option<Mount>,
    pub files: Option<SuppliedFiles>,
    pub cache_space: OnceLock<Arc<CacheSpace>>,
    pub is_replay: bool,
}

impl Environment {
    /// The plugin's id and the organisation's, for the server's log.
    pub fn names(&self) -> (&str, &str) {
        (&self.source.manifest.id, &self.org)
    }

    /// The key under which a value is kept. Accounts share their plugin's quotas, and none of its keys.
    pub fn own_key(&self, key: String) -> String {
        match &self.account {
            Some(account) => format!("{ACCOUNT}{account}\0{key}"),
            // No account has an empty name.
            None if key.starts_with(ACCOUNT) => format!("{ACCOUNT}\0{key}"),
            None => key,
        }
    }

    pub fn journal(&self, level: &'static str, text: String) {
        if self.is_replay {
            return;
        }
        let key = (self.org.clone(), self.plugin_key.clone());
        self.shared.journals.add(key, level, text);
    }

    pub fn id_for(&self, scope: &Scope) -> String {
        if !self.outbound.varies_by_caller() {
            return self.id.clone();
        }
        let context = scope.context();
        let caller = self.outbound.caller_fingerprint(PluginCall {
            external_user_id: context.external_user_id.as_deref(),
            metadata: &context.metadata,
            listed: None,
        });
        // With the sign-in, as the same user may come back with another account.
        let clients = self.outbound.user_clients();
        let user = (scope.user_tokens().filter(|_| !clients.is_empty())).map(|user| {
            let sign_ins: Vec<_> = clients.iter().map(|it| user.connection_id(it)).collect();
            (user.user_hash(), sign_ins)
        });
        // Salted again, as a plugin without the `context` grant could guess at the fingerprint.
        self.shared.salted((&self.id, caller, user))
    }

    /// [`Self::own_key`], apart for each user if the plugin acts as its users. What it reads with
    /// one user's token then cannot reach another, however it names its values.
    pub fn key_in(&self, scope: &Scope, key: String) -> String {
        let key = self.own_key(key);
        if self.outbound.user_clients().is_empty() {
            return key;
        }
        let user = scope.user_tokens().map_or("", |user| user.user_hash());
        format!("{ACCOUNT}\0user\0{user}\0{key}")
    }
}

impl SharedState {
    /// Half of a SHA-256 that starts with the salt. Being cut short, it cannot be extended.
    pub fn salted(&self, value: impl Hash) -> String {
        let mut hasher = Sha256Hasher(Sha256::new_with_prefix(self.salt));
        value.hash(&mut hasher);
        hex::encode(&hasher.0.finalize()[..16])
    }
}

/// Lets `Hash` feed a digest. It keeps fields apart by their lengths or terminators.
struct Sha256Hasher(Sha256);

impl Hasher for Sha256Hasher {
    fn write(&mut self, bytes: &[u8]) {
        self.0.update(bytes);
    }

    fn finish(&self) -> u64 {
        let digest = self.0.clone().finalize();
        digest.first_chunk().copied().map_or(0, u64::from_le_bytes)
    }
}
