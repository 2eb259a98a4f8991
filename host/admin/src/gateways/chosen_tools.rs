//! Finds the names in `enabledToolIds` that their plugins do not have.

use std::sync::Arc;

use sandgate_gateway::test_scope;

use super::{View, find};
use crate::table::{AdminCall, Result};

/// A gateway, with such names among its problems. Listing runs a plugin, which may be slow, so the
/// lock for edits must not be held.
pub(super) async fn checked_view(call: &AdminCall, id: &str) -> Result<View> {
    let tenant = call.tenant()?;
    let entry = find(&tenant, id)?;
    let gateway = entry.gateway.as_ref().ok().filter(|it| it.chooses_tools());
    // An organisation that is at its limits can still see and edit its gateways.
    let tracker = gateway.and_then(|_| call.track_unrecorded().ok());
    if let Some((gateway, tracker)) = gateway.zip(tracker) {
        let scope = test_scope(Arc::new(tracker.meter().clone()));
        gateway.list_chosen_tools(&scope).await;
    }
    Ok(View::of(&tenant, entry))
}
