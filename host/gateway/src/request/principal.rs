//! Who makes a request, what they may use, and whose limits it counts against.
//!
//! Nothing here has a default, so no door can grant everything by leaving a field out.

use std::sync::Arc;

use sandgate_sandbox::{UserProof, VerifiedUser};

use super::meter::Meter;

const MAX_TRACE_PARENT_BYTES: usize = 256;
/// Starts the `key_id` of an issuer's users.
pub const ISSUER_ID_PREFIX: &str = "issuer-";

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
            is_manager: true,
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
}

impl Principal {
    pub fn new(identity: Arc<Identity>, meter: Meter) -> Self {
        Self {
            identity,
            meter,
            trace_parent: None,
        }
    }

    /// Makes its requests part of the trace that a W3C `traceparent` names, if one is given.
    pub fn join_trace(&mut self, parent: Option<&str>) {
        if let Some(parent) = parent.filter(|it| it.len() <= MAX_TRACE_PARENT_BYTES) {
            self.trace_parent = Some(parent.into());
        }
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
