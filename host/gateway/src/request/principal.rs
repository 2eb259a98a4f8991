//! Who makes a request, what they may use, and whose limits it counts against.
//!
//! Nothing here has a default, so no door can grant everything by leaving a field out.

use std::sync::Arc;

use sandgate_sandbox::{UserProof, VerifiedUser};

use super::meter::Meter;

const MAX_TRACE_PARENT_BYTES: usize = 256;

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
        }
    }

    pub fn user_proof(&self) -> UserProof {
        match (&self.verified, &self.pinned_user) {
            (Some(user), _) => UserProof::Verified(user.clone()),
            (None, Some(_)) => UserProof::Pinned,
            (None, None) => UserProof::Claimed,
        }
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
