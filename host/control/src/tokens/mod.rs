//! Finds the organisation that a JWT is for, and remembers the tokens that have been checked.

mod holder;
mod resources;

use std::collections::HashMap;
use std::sync::Arc;

use moka::policy::EvictionPolicy;
use moka::sync::Cache;
use sandgate_chat::ApiError;
use sandgate_identity::{Addressed, TokenError};
use sandgate_store::{KeyHash, hash_key};

pub use holder::TokenHolder;
pub use resources::ProtectedResource;
pub use sandgate_identity::looks_like_token;

use self::resources::Resources;
use crate::tenant::{Tenant, TrustedIssuer};

const MAX_CACHE_BYTES: u64 = 64 << 20;

/// It belongs to one version of the organisations that have issuers. An edit to one of those makes
/// a new one, so no token outlives the settings that admitted it.
pub struct Tokens {
    /// By the stem of the issuer's URL, and then by audience.
    issuers: HashMap<String, HashMap<String, Vec<Trust>>>,
    resources: Resources,
    /// By the token's SHA-256, so that no token is kept.
    checked: Cache<KeyHash, Arc<TokenHolder>>,
}

#[derive(Clone)]
struct Trust {
    tenant: Arc<Tenant>,
    issuer: Arc<TrustedIssuer>,
}

/// One of a token's audiences, and who takes it.
struct Match<'a> {
    trust: Trust,
    audience: &'a str,
    /// Set if the audience is one gateway's MCP address.
    gateway_id: Option<&'a str>,
}

impl Tokens {
    /// None if no organisation trusts an issuer.
    pub(crate) fn of<'a>(tenants: impl Iterator<Item = &'a Arc<Tenant>>) -> Option<Self> {
        let tenants: Vec<_> = tenants.filter(|it| !it.issuers.is_empty()).collect();
        let resources = Resources::of(&tenants)?;
        let mut issuers = HashMap::<String, HashMap<String, Vec<Trust>>>::new();
        for tenant in tenants {
            for issuer in &tenant.issuers {
                let audiences = issuers.entry(issuer.stem().to_owned()).or_default();
                let same = audiences.entry(issuer.settings.audience.clone());
                let (tenant, issuer) = (tenant.clone(), issuer.clone());
                same.or_default().push(Trust { tenant, issuer });
            }
        }
        let checked = Cache::builder()
            .max_capacity(MAX_CACHE_BYTES)
            .weigher(|_: &KeyHash, holder: &Arc<TokenHolder>| holder.size())
            .eviction_policy(EvictionPolicy::lru())
            .build();
        Some(Self {
            issuers,
            resources,
            checked,
        })
    }

    /// None unless the token with this hash was checked lately, and has not expired.
    pub(crate) fn holder(&self, hash: &KeyHash) -> Option<Arc<TokenHolder>> {
        self.checked.get(hash).filter(|holder| holder.is_current())
    }

    /// Checks a token in full, which may wait for its issuer's keys.
    pub async fn check(&self, token: &[u8]) -> Result<Arc<TokenHolder>, ApiError> {
        let holder = Arc::new(self.verify(token).await.map_err(refusal)?);
        self.checked.insert(hash_key(token), holder.clone());
        Ok(holder)
    }

    /// The MCP endpoint `/mcp/{gateway}`, if a token can open it.
    pub fn resource(&self, gateway: &str) -> Option<&ProtectedResource> {
        self.resources.named(gateway)
    }

    async fn verify(&self, token: &[u8]) -> Result<TokenHolder, TokenError> {
        let addressed = Addressed::read(token)?;
        let matches = self.matches(&addressed);
        let Some(first) = matches.first() else {
            let why = "its `iss` and `aud` are not those of an issuer that is trusted here";
            return Err(TokenError::Invalid(why.into()));
        };
        let Trust { tenant, issuer } = &first.trust;
        let claims = issuer.issuer.verify(token, &[first.audience]).await?;
        // To choose one would give an organisation the requests that were meant for another.
        if !(matches.iter()).all(|it| Arc::ptr_eq(&it.trust.tenant, tenant)) {
            let why = "its `aud` names more than one organisation of this server";
            return Err(TokenError::Invalid(why.into()));
        }
        let mcp_gateways = first.gateway_id.map(|_| {
            let own = (matches.iter()).filter(|it| Arc::ptr_eq(&it.trust.issuer, issuer));
            let ids = own.filter_map(|it| it.gateway_id);
            ids.map(str::to_owned).collect()
        });
        TokenHolder::new(tenant, issuer, &claims, mcp_gateways)
    }

    /// Those with an issuer's own `audience` come first.
    fn matches<'a>(&'a self, addressed: &'a Addressed) -> Vec<Match<'a>> {
        let (stem, mut found) = (addressed.issuer_stem(), Vec::new());
        let Some(by_audience) = self.issuers.get(stem) else {
            return found;
        };
        for audience in &addressed.audiences {
            for trust in by_audience.get(audience).into_iter().flatten() {
                found.push(Match {
                    trust: trust.clone(),
                    audience,
                    gateway_id: None,
                });
            }
        }
        for audience in &addressed.audiences {
            if let Some(resource) = self.resources.at(audience)
                && let Some(issuer) = resource.issuers().find(|it| it.stem() == stem)
            {
                let (tenant, issuer) = (resource.tenant.clone(), issuer.clone());
                found.push(Match {
                    trust: Trust { tenant, issuer },
                    audience,
                    gateway_id: Some(resource.gateway_id.as_str()),
                });
            }
        }
        found
    }
}

/// Why an issuer cannot be reached is in the log, and is not the caller's to know.
fn refusal(error: TokenError) -> ApiError {
    match error {
        TokenError::Expired => ApiError::new(401, "expired_token", "The token has expired."),
        TokenError::Invalid(why) => {
            let message = format!("The token is not valid: {why}.");
            ApiError::new(401, "invalid_token", message)
        }
        TokenError::Unavailable(_) => {
            let message = "The token cannot be checked, as its issuer's keys cannot be fetched. \
                The server's log says why.";
            ApiError {
                retry_after: Some("10".into()),
                ..ApiError::new(503, "issuer_unavailable", message)
            }
        }
    }
}
