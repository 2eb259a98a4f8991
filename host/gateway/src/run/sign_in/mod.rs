//! Holds a call until its user has signed in to what it calls.
//!
//! Such a hold approves nothing. A call that goes on from it passes every check from the start.

mod replies;

pub(super) use replies::{hide_secrets, question};

use std::sync::Arc;

use sandgate_chat::{ApiError, Part, ToolResult};
use sandgate_identity::connections::{ActingUser, ConnectionError, Finished};
use sandgate_store::Approval;

use super::Run;
use super::approvals::{Hold, store_failure};
use super::clearance::Clearance;
use super::executor::ToolExecutor;
use crate::Gateway;
use crate::config::Catalogue;
use crate::request::principal::{NO_KNOWN_USER, Principal};
use crate::tools::OfferedTool;

const RULE: &str = "sign-in";

/// The result of a stand-in's call.
pub(super) fn signed_in() -> ToolResult {
    let text = "The user has signed in. The tools that needed it are listed from now on.";
    Ok(vec![Part::Text(text.to_owned())])
}

impl Gateway {
    /// None unless a tool needs a user's token, and the user is known.
    pub(super) fn acting_user(
        &self,
        principal: &Principal,
        claimed: Option<&str>,
    ) -> Option<Arc<ActingUser>> {
        if !self.with_variants().any(|it| it.tools.acts_as_users) {
            return None;
        }
        let (connections, user) = (self.catalogue.connections()?, principal.user(claimed)?);
        Some(Arc::new(ActingUser::new(connections, user)))
    }
}

impl Catalogue {
    /// Ends a sign-in with the code that its last page showed.
    pub async fn connect(
        &self,
        principal: &Principal,
        claimed: Option<&str>,
        code: &str,
    ) -> Result<Finished, ApiError> {
        let user = principal.user(claimed).ok_or_else(no_known_user)?;
        let connections = self.connections();
        let connections = connections.ok_or_else(|| store_failure("there is none"))?;
        connections.finish(&user, code).await.map_err(|error| {
            let message = "This code ends no sign-in of this user. It may have been used, or have \
                expired, or its link was made for someone else. Ask again for a new link.";
            match error {
                ConnectionError::Unknown => ApiError::new(404, "sign_in_not_found", message),
                other => connection_failure(&other),
            }
        })
    }
}

pub fn no_known_user() -> ApiError {
    let message = format!("Connections are for a user who is known: {NO_KNOWN_USER}.");
    ApiError::new(403, "user_not_known", message)
}

pub fn connection_failure(error: &ConnectionError) -> ApiError {
    let message = format!("Connections cannot be used now: {error}.");
    ApiError::new(503, "store_unavailable", message)
}

impl ToolExecutor<'_> {
    /// None if the call has the tokens that it needs.
    pub(super) async fn sign_in_first(&self, offered: &OfferedTool) -> Option<Clearance> {
        let Some(user) = self.run.and_then(|run| run.user.as_ref()) else {
            let why = "this tool acts as the user who asks, and did not run";
            return Some(Clearance::Refused(match self.run {
                Some(_) => format!("{why}: {NO_KNOWN_USER}"),
                None => format!("{why}: try it through a gateway, as in the playground"),
            }));
        };
        let (approval_id, outbound) = (Hold::new_id(), offered.source.binding().outbound());
        let need = user.need(outbound, &approval_id).await;
        match need {
            Ok(Some(need)) => Some(Clearance::Held(Box::new(Hold {
                approval_id,
                rule: RULE.to_owned(),
                reason: format!("It needs your own account at {}.", need.resource),
                arguments: "{}".to_owned(),
                sign_in_link: Some(need.link),
                ..Hold::default()
            }))),
            Ok(None) => (offered.source.is_stand_in(&offered.tool))
                .then(|| Clearance::Answered(signed_in(), Vec::new())),
            Err(error) => {
                tracing::warn!(tool = ?offered.name, %error, "a tool cannot act as its user");
                Some(Clearance::Refused(format!(
                    "the user's token cannot be had, so the tool did not run: {error}"
                )))
            }
        }
    }

    /// For a call that has failed, which may have found its token revoked or its scope too narrow.
    pub(super) async fn sign_in_again(&self, offered: &OfferedTool) -> Option<Box<Hold>> {
        match self.sign_in_first(offered).await? {
            Clearance::Held(hold) => Some(hold),
            _ => None,
        }
    }

    pub(super) fn has_replaced_stand_in(&self, name: &str) -> bool {
        (self.run).is_some_and(|run| run.gateway.tools.has_replaced_stand_in(name, self.tools))
    }
}

impl Run {
    /// For a call that an MCP client makes again. It gets a new link if it still needs one.
    pub(super) async fn go_on_after_sign_in(&self, approval: &Approval) -> Result<(), ApiError> {
        if let Some(user) = &self.user {
            user.read_anew().await;
        }
        let actor = self.tracker.identity().actor();
        let decided = self.store()?.decide(approval, true, &actor).await;
        decided.map(drop).map_err(store_failure)
    }
}
