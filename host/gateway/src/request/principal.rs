//! Who makes a request, what they may use, and whose limits it counts against.
//!
//! Nothing here has a default, so no door can grant everything by leaving a field out.

use std::sync::Arc;

use sandgate_identity::connections::{KnownBy, User};
use sandgate_sandbox::{UserProof, VerifiedUser};
pub use sandgate_store::ISSUER_ID_PREFIX;

use super::meter::Meter;

const MAX_TRACE_PARENT_BYTES: usize = 256;
/// Why [`Principal::user`] gives none.
pub(crate) const NO_KNOWN_USER: &str = "it needs a user's own token, a key that is tied to one user, \
    or a key with `speaksForUsers` and a request that names its user";
/// Starts the `key_id` of someone who has signed in to the portal through an issuer.
pub const PERSON_ID_PREFIX: &str = "person-";

/// What a credential stands for. A key's is built once, with the snapshot.
pub struct Identity {
    pub org: Arc<str>,
    /// None for the operator, whose key has no id. For a token it is the issuer's id, so this and
    /// `pinned_user` together name one person.
    pub key_id: Option<Arc<str>>,
    pub key_name: Option<Arc<str>>,
    pub gateways: GatewayAccess,
    /// Replaces the end user that a request claims. A token always has one.
    pub pinned_user: Option<String>,
    /// Set for a token.
    pub verified: Option<Arc<VerifiedUser>>,
    /// Whether tools may act as any user that a request claims.
    pub speaks_for_users: bool,
    /// Whether it is an admin's or the operator's, who could change the gateways anyway.
    pub is_manager: bool,
}

pub enum GatewayAccess {
    All,
    /// By id.
    Only(Vec<String>),
}

impl Identity {
    /// An admin or the operator, who may use all of an organisation's gateways, as any user.
    pub fn manager(org: Arc<str>, key_id: Option<Arc<str>>) -> Self {
        Self {
            org,
            key_id,
            key_name: None,
            gateways: GatewayAccess::All,
            pinned_user: None,
            verified: None,
            speaks_for_users: false,
            is_manager: true,
        }
    }

    /// Who decides on a call of its own, as the audit log names them.
    pub(crate) fn actor(&self) -> String {
        match (self.key_id.as_deref(), self.key_name.as_deref()) {
            (Some(id), Some(person)) if id.starts_with(PERSON_ID_PREFIX) => person.to_owned(),
            (id, _) => format!("caller:{}", id.unwrap_or("operator")),
        }
    }

    pub fn user_proof(&self) -> UserProof {
        match (&self.verified, &self.pinned_user) {
            (Some(user), _) => UserProof::Verified(user.clone()),
            (None, Some(_)) => UserProof::Pinned,
            (None, None) => UserProof::Claimed,
        }
    }

    /// Whom a stored response is kept for. Two issuers, or an issuer and a key, may each have a user
    /// of one name, so a token's user is kept with its issuer.
    pub fn owner(&self) -> String {
        let user = self.pinned_user.as_deref().unwrap_or_default();
        match self.verified.as_ref().and(self.key_id.as_ref()) {
            Some(issuer) => format!("\n{issuer}/{user}"),
            None => user.to_owned(),
        }
    }

    /// Whether it may have what is kept for `owner`. No key has what is a token's.
    pub fn may_read(&self, owner: &str) -> bool {
        if self.verified.is_some() {
            return self.owner() == owner;
        }
        let is_a_tokens =
            (owner.strip_prefix('\n')).is_some_and(|it| it.starts_with(ISSUER_ID_PREFIX));
        !is_a_tokens && (self.pinned_user.as_ref()).is_none_or(|user| user == owner)
    }

    pub fn may_use(&self, gateway_id: &str) -> bool {
        match &self.gateways {
            GatewayAccess::All => true,
            GatewayAccess::Only(ids) => ids.iter().any(|id| id == gateway_id),
        }
    }
}

#[derive(Clone)]
pub struct Principal {
    identity: Arc<Identity>,
    meter: Meter,
    trace_parent: Option<Arc<str>>,
    /// Which manager it is. None for whoever runs the process.
    manager: Option<Arc<User>>,
}

impl Principal {
    pub fn new(identity: Arc<Identity>, meter: Meter) -> Self {
        Self {
            identity,
            meter,
            trace_parent: None,
            manager: None,
        }
    }

    /// Makes its requests part of the trace that a W3C `traceparent` names, if one is given.
    pub fn join_trace(&mut self, parent: Option<&str>) {
        if let Some(parent) = parent.filter(|it| it.len() <= MAX_TRACE_PARENT_BYTES) {
            self.trace_parent = Some(parent.into());
        }
    }

    pub fn name_manager(&mut self, known_by: KnownBy, name: &str) {
        let name = name.to_owned();
        self.manager = Some(Arc::new(User { known_by, name }));
    }

    /// Whom tools may act as, for a request that claims this user. A manager may claim any user,
    /// and acts as none of them.
    pub fn user(&self, claimed: Option<&str>) -> Option<User> {
        let identity = &*self.identity;
        let (known_by, name) = match (&identity.verified, identity.pinned_user.as_deref()) {
            _ if identity.is_manager => match self.manager.as_deref() {
                Some(manager) => return Some(manager.clone()),
                None => (
                    KnownBy::Manager,
                    identity.key_id.as_deref().unwrap_or("operator"),
                ),
            },
            (Some(user), name) => {
                let (url, claim) = (user.issuer_url.to_string(), user.user_claim.to_string());
                (KnownBy::Issuer { url, claim }, name?)
            }
            (None, Some(name)) => (KnownBy::Key, name),
            (None, None) => (KnownBy::Key, claimed.filter(|_| identity.speaks_for_users)?),
        };
        let name = Some(name.to_owned()).filter(|it| !it.is_empty())?;
        Some(User { known_by, name })
    }

    pub fn identity(&self) -> &Identity {
        &self.identity
    }

    pub(super) fn meter(&self) -> &Meter {
        &self.meter
    }

    pub(super) fn trace_parent(&self) -> Option<Arc<str>> {
        self.trace_parent.clone()
    }
}
