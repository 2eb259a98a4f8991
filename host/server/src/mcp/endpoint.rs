//! What an MCP transport knows before it reads a request.

use std::sync::Arc;

use sandgate_chat::ApiError;
use sandgate_control::admission::{Admission, Recording};
use sandgate_gateway::Gateway;
use sandgate_gateway::request::memory::Lease;
use sandgate_gateway::request::record::{Refusal, Tracker};

use super::Session;
use super::exchange::USER_KEY;
use super::rpc::{Request, RpcError};
use sandgate_web::auth::TRACE_PARENT;

const CALL_SOURCE: &str = "Mcp";

/// A gateway, and the client that is admitted to it.
#[derive(Clone)]
pub struct Endpoint {
    pub(super) admission: Admission,
    pub(super) gateway: Arc<Gateway>,
    /// Its name is the conversation token in the call context, unless a request gives its own.
    pub(super) session: Option<Session>,
    /// It covers a message that came by HTTP, until every request in that is answered.
    pub(super) memory: Arc<Lease>,
}

impl Endpoint {
    /// A refusal is counted and recorded, as that of a chat request to the same gateway would be.
    pub fn open(
        admission: Admission,
        name: &str,
        session: Option<Session>,
    ) -> Result<Self, Box<Refusal>> {
        let name = match admission.find(name) {
            Ok(_) => name,
            Err(_) => name.trim_end_matches('/'),
        };
        let found = admission.find(name).and_then(|entry| entry.serving());
        if let Some(gateway) = found.ok().filter(|gateway| gateway.allow_mcp) {
            return Ok(Self {
                memory: Arc::new(Lease::new(admission.principal.identity().org.clone())),
                admission,
                gateway,
                session,
            });
        }
        let tracker = admission.begin(CALL_SOURCE, Recording::On)?;
        Err(tracker.refuse(match admission.open(name, &tracker, &[]) {
            Err(error) if error.status == 404 => {
                let message = format!(
                    "There is no gateway `{name:.200}`. GET /v1/models lists those that this key may use."
                );
                ApiError { message, ..error }
            }
            Err(error) => error,
            Ok(_) => {
                let message = "This gateway does not offer its tools over MCP, where guards of the \
                    conversation cannot run. Its parameter `allowMcp = true` turns that on.";
                ApiError::new(403, "mcp_not_allowed", message)
            }
        }))
    }

    /// Starts a request that runs plugins, within the caller's limits.
    pub(super) fn begin(
        &mut self,
        request: &Request,
        recording: Recording,
    ) -> Result<Arc<Tracker>, RpcError> {
        // It wins over the HTTP header.
        let in_meta = request.meta.text(TRACE_PARENT);
        self.admission.principal.join_trace(in_meta.as_deref());
        let begun = self.admission.begin(CALL_SOURCE, recording);
        begun.map_err(|refusal| {
            if let Some(tracker) = &refusal.unread {
                let (gateway, user) = (Some(&*self.gateway.id), request.meta.text(USER_KEY));
                self.admission.attribute(tracker, gateway, user);
            }
            RpcError::refusing(Some(request), *refusal)
        })
    }
}
