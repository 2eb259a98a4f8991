//! What a checked token stands for.

use std::sync::Arc;

use jiff::Timestamp;
use sandgate_gateway::request::principal::{GatewayAccess, Identity};
use sandgate_identity::{Claims, TokenError};
use sandgate_sandbox::VerifiedUser;

use crate::quota::Subjects;
use crate::tenant::{Tenant, TrustedIssuer};

/// After this a token is checked again, as its issuer may have withdrawn the key.
const RECHECK_SECONDS: i64 = 300;
/// What an entry in the cache costs, and each string in it, beyond their text.
const ENTRY_BYTES: usize = 768;
const STRING_BYTES: usize = 48;

/// Whoever holds a token. It is built once, as a key's is.
pub struct TokenHolder {
    pub(crate) tenant: Arc<Tenant>,
    pub(crate) identity: Arc<Identity>,
    pub(crate) subjects: Subjects,
    /// Whether its audience is a gateway's MCP address, so that it opens no other door.
    pub(crate) is_for_mcp: bool,
    /// In Unix seconds.
    good_until: i64,
}

impl TokenHolder {
    /// `mcp_gateways` has the ids of the gateways whose MCP addresses are its only audiences.
    pub(super) fn new(
        tenant: &Arc<Tenant>,
        issuer: &TrustedIssuer,
        claims: &Claims,
        mcp_gateways: Option<Vec<String>>,
    ) -> Result<Self, TokenError> {
        claims.check_bearer()?;
        let (settings, org) = (&issuer.settings, &tenant.catalogue().org);
        let user = claims.user(settings.user_claim())?;
        let verified = VerifiedUser {
            issuer: issuer.name.clone(),
            issuer_url: settings.url.as_str().into(),
            user_claim: settings.user_claim().into(),
            groups: claims.groups(settings.groups_claim())?,
        };
        let of_org = (org, tenant.stored.catalogue.settings.limits);
        let subjects = Subjects::of_user(of_org, &issuer.id, &user, settings.limits);
        let is_for_mcp = mcp_gateways.is_some();
        let gateways = mcp_gateways.or_else(|| settings.gateways.clone());
        let identity = Identity {
            org: org.clone(),
            key_id: Some(issuer.id.clone()),
            key_name: Some(issuer.name.clone()),
            gateways: gateways.map_or(GatewayAccess::All, GatewayAccess::Only),
            pinned_user: Some(user),
            verified: Some(Arc::new(verified)),
            speaks_for_users: false,
            is_manager: false,
        };
        let recheck_at = Timestamp::now().as_second() + RECHECK_SECONDS;
        Ok(Self {
            tenant: tenant.clone(),
            identity: Arc::new(identity),
            subjects,
            is_for_mcp,
            good_until: claims.expires_at().min(recheck_at),
        })
    }

    pub(super) fn is_current(&self) -> bool {
        Timestamp::now().as_second() < self.good_until
    }

    pub(super) fn size(&self) -> u32 {
        let identity = &self.identity;
        let gateways: &[String] = match &identity.gateways {
            GatewayAccess::Only(ids) => ids,
            GatewayAccess::All => &[],
        };
        let groups = identity.verified.iter().flat_map(|user| &user.groups);
        let texts = groups.chain(gateways).chain(&identity.pinned_user);
        let bytes: usize = texts.map(|text| STRING_BYTES + text.len()).sum();
        u32::try_from(ENTRY_BYTES + bytes).unwrap_or(u32::MAX)
    }
}
