//! Ends the portal's sessions whose issuer has been changed or removed.

use sandgate_store::Store;

use crate::snapshot::Snapshot;

/// Such sessions are refused already. Deleting them keeps them ended if the old settings come back.
pub(super) fn end_outdated(store: &Store, previous: &Snapshot, next: &Snapshot) {
    for old in previous.tenants().flat_map(|tenant| tenant.sign_ins()) {
        let tenant = next.tenant(&old.org);
        if tenant.is_some_and(|now| now.has_sign_in(&old.rules)) {
            continue;
        }
        let (store, prefix) = (store.clone(), old.prefix());
        tokio::spawn(async move {
            if let Err(error) = store.delete_sessions_under(&prefix).await {
                tracing::warn!(%error, "the sessions of a changed issuer could not be deleted");
            }
        });
    }
}
