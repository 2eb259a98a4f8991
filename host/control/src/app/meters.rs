//! Dropping what has been counted for keys and organisations that are gone.

use std::collections::HashSet;
use std::sync::Arc;

use uuid::Uuid;

use super::App;
use crate::quota::org_of_user;
use crate::snapshot::Snapshot;
use crate::tenant::Tenant;

impl App {
    /// Drops the counts of the keys and organisations that `after` no longer has.
    pub(super) fn forget_deleted(&self, before: &Snapshot, after: &Snapshot) {
        for old in before.tenants() {
            match after.tenant(old.id()) {
                Some(new) if Arc::ptr_eq(old, new) => {}
                Some(new) => self.forget_keys(old, new),
                None => self.forget_org(old),
            }
        }
    }

    fn forget_keys(&self, old: &Tenant, new: &Tenant) {
        for id in new.stored.keys.changed_since(&old.stored.keys) {
            if new.stored.keys.get(&id).is_none() {
                self.quotas.forget(&id);
            }
        }
        if !Arc::ptr_eq(&old.callers.in_file, &new.callers.in_file) {
            for id in old.callers.in_file.ids() {
                if new.callers.get(id).is_none() {
                    self.quotas.forget_totals(id);
                }
            }
        }
        for issuer in &old.issuers {
            if new.issuers.iter().all(|it| it.id != issuer.id) {
                self.quotas.forget_totals(&issuer.id);
            }
        }
    }

    fn forget_org(&self, old: &Tenant) {
        let org = old.id();
        let keys = old.callers.iter().map(|it| &it.key_id);
        let issuers = old.issuers.iter().map(|it| &it.id);
        let subjects = self.quotas.subjects();
        let users = subjects.iter().filter(|id| org_of_user(id) == Some(org));
        for id in keys.chain(issuers).chain(users) {
            self.quotas.forget(id);
        }
        self.quotas.forget(&old.catalogue().org);
        self.metrics.forget(|other| other == org);
        sandgate_cpu_share::close_accounts(|other| other == org);
    }

    /// Drops what a deletion has missed: what a request that was open has counted since, or what
    /// was in the store at the start.
    pub(crate) async fn sweep_meters(&self) -> sandgate_store::Result<()> {
        // List the subjects before catching up, or a key that another node has just made would
        // look deleted.
        let subjects = self.quotas.subjects();
        let revision = self.storage.store.revision().await?;
        self.catch_up_to(revision).await?;
        self.forget_unknown(&subjects);
        Ok(())
    }

    fn forget_unknown(&self, subjects: &HashSet<Arc<str>>) {
        let snapshot = self.snapshot.load_full();
        let mut living = HashSet::<&str>::new();
        for tenant in snapshot.tenants() {
            living.insert(tenant.id());
            living.extend(tenant.stored.keys.iter().map(|key| key.id.as_str()));
        }
        for id in subjects {
            // Other ids are those of issuers and of the file's keys, which another file may have.
            let owner = org_of_user(id).or_else(|| Uuid::try_parse(id).is_ok().then_some(&**id));
            if owner.is_some_and(|owner| !living.contains(owner)) {
                self.quotas.forget(id);
            }
        }
        let is_gone = |org: &str| self.snapshot.load().tenant(org).is_none();
        self.metrics.forget(is_gone);
        sandgate_cpu_share::close_accounts(is_gone);
    }
}
