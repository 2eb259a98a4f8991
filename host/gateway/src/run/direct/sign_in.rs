//! A sign-in for a client that has a model of its own.

use sandgate_chat::{ApiError, ToolResult};
use sandgate_store::Approval;

use super::DirectTools;
use crate::Gateway;
use crate::request::principal::Principal;
use crate::request::record::Outcome;
use crate::run::approvals::{approval_not_found, store_failure};
use crate::run::sign_in::signed_in;

impl DirectTools {
    /// The result for a call of a stand-in that is gone, now that its user has signed in.
    pub fn result_of_stand_in(&self, name: &str) -> Option<ToolResult> {
        if !(self.run.gateway.tools).has_replaced_stand_in(name, &self.toolset) {
            return None;
        }
        self.run.tracker.record().outcome = Outcome::Success;
        Some(signed_in())
    }
}

impl Gateway {
    /// Takes the code with which a client answers the question about a held call. An answer names
    /// no user, so it counts for the one who made that call.
    pub async fn connect_for(
        &self,
        client: &Principal,
        approval_id: &str,
        code: &str,
    ) -> Result<(), ApiError> {
        let (identity, not_found) = (client.identity(), || approval_not_found(approval_id));
        let store = (self.catalogue.runtime.store.as_ref()).ok_or_else(not_found)?;
        let found = store.approval(&identity.org, approval_id).await;
        let is_own = |it: &Approval| it.owner.key_id.as_deref() == identity.key_id.as_deref();
        let found = found.map_err(store_failure)?.filter(is_own);
        let user = found.ok_or_else(not_found)?.owner.user;
        let finished = self.catalogue.connect(client, user.as_deref(), code).await;
        finished.map(drop)
    }
}
