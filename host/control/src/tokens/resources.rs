//! The MCP endpoints that a token can open, as OAuth's protected resources.

use std::collections::HashMap;
use std::sync::Arc;

use percent_encoding::percent_decode_str;

use crate::operator::DEFAULT_ORG;
use crate::tenant::{Tenant, TrustedIssuer};

/// One gateway's MCP endpoint.
#[derive(Clone)]
pub struct ProtectedResource {
    pub(super) tenant: Arc<Tenant>,
    pub(super) gateway_id: String,
}

impl ProtectedResource {
    /// Those whose users may use it. There is at least one.
    pub fn issuers(&self) -> impl Iterator<Item = &Arc<TrustedIssuer>> {
        (self.tenant.issuers.iter()).filter(|issuer| issuer.opens(&self.gateway_id))
    }
}

pub(super) struct Resources {
    /// What their URLs start with. It is never taken from a request, which could name another server.
    prefix: Option<String>,
    by_path: HashMap<String, ProtectedResource>,
}

impl Resources {
    /// A client with no token cannot say whose gateway it means. So a name is always the default
    /// organisation's, and no other can have its clients sent to an issuer of its own.
    pub fn of(tenants: &[&Arc<Tenant>]) -> Option<Self> {
        let base_url = tenants.first()?.operator.runtime.files.base_url.as_ref();
        let mut by_path = HashMap::new();
        for tenant in tenants {
            let organisation = &tenant.organisation;
            for entry in &organisation.gateways {
                let resource = ProtectedResource {
                    tenant: Arc::clone(tenant),
                    gateway_id: entry.id.clone(),
                };
                let serves_mcp = entry.gateway.as_ref().is_ok_and(|it| it.allow_mcp);
                if !serves_mcp || resource.issuers().next().is_none() {
                    continue;
                }
                if tenant.id() == DEFAULT_ORG && !organisation.is_shadowed(entry) {
                    let by_name = by_path.entry(entry.name.clone());
                    by_name.or_insert_with(|| resource.clone());
                }
                by_path.insert(entry.id.clone(), resource);
            }
        }
        let prefix = base_url.map(|base| format!("{base}/mcp/"));
        Some(Self { prefix, by_path })
    }

    pub fn named(&self, gateway: &str) -> Option<&ProtectedResource> {
        (self.by_path.get(gateway)).or_else(|| self.by_path.get(gateway.trim_end_matches('/')))
    }

    /// The one with this URL. A scheme or a host may be in either case.
    pub fn at(&self, url: &str) -> Option<&ProtectedResource> {
        let prefix = self.prefix.as_deref()?;
        let (start, gateway) = url.split_at_checked(prefix.len())?;
        let gateway = percent_decode_str(gateway).decode_utf8().ok()?;
        (self.named(&gateway)).filter(|_| start.eq_ignore_ascii_case(prefix))
    }
}
