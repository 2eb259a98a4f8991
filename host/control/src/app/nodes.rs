//! How a node keeps up with the others that share its database.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use sandgate_store::nodes;
use sandgate_store::{OPERATOR, Result, Store};
use tokio::sync::{Notify, OwnedMutexGuard};
use tokio::time::timeout;

use super::App;
use crate::plugins::{LoadedPlugins, erase_directories};
use crate::tenant::Tenant;

/// Catching up is given up after this, which includes the wait for a change on this node.
const CATCH_UP_TIME: Duration = Duration::from_secs(60);
/// How long a management request waits for other nodes' changes.
const BRIEF_CATCH_UP_TIME: Duration = Duration::from_secs(2);
const RETRY_PAUSE: Duration = Duration::from_secs(1);

/// Must be held to replace this node's snapshot.
pub struct ConfigLock {
    /// Keeps other nodes from making changes too. It comes first, so that it is released first.
    everywhere: Option<nodes::ChangeLock>,
    _here: OwnedMutexGuard<()>,
}

/// How far this node has caught up with the changes in the store.
#[derive(Default)]
pub struct SyncState {
    revision: AtomicI64,
    /// How often it has lost the database, which may have come back in an earlier state.
    pub(crate) disconnects: AtomicU64,
    /// How many of those it has caught up on.
    handled_disconnects: AtomicU64,
    pub(crate) has_listened: AtomicBool,
    pub(crate) changed: Notify,
    pub(crate) reconnected: Notify,
    pub(crate) cut_off_at: Mutex<Option<Instant>>,
    /// When a request last made this node check for changes. It is locked during a check.
    asked_at: tokio::sync::Mutex<Option<Instant>>,
}

impl SyncState {
    /// Call it before reading the store, so that no later change is missed.
    pub async fn begin(store: &Store) -> Result<Self> {
        Ok(Self {
            revision: AtomicI64::new(store.revision().await?),
            ..Self::default()
        })
    }

    /// The snapshot has every change up to this one.
    pub(super) fn revision(&self) -> i64 {
        self.revision.load(SeqCst)
    }

    /// Whether there is nothing to read while the store is at this revision.
    pub(crate) fn is_at(&self, revision: i64) -> bool {
        revision == self.revision.load(SeqCst)
            && self.disconnects.load(SeqCst) == self.handled_disconnects.load(SeqCst)
    }

    /// How long this node has been unable to reach the database.
    pub fn cut_off_for(&self) -> Option<Duration> {
        self.cut_off_at.lock().map(|at| at.elapsed())
    }
}

impl App {
    /// For a change to the store. The snapshot is then up to date, and stays so.
    pub async fn lock_config(&self) -> Result<ConfigLock> {
        let mut lock = self.lock_config_locally().await;
        self.extend_lock(&mut lock).await?;
        Ok(lock)
    }

    /// For work in the background, which can wait for the database to return.
    pub async fn lock_config_when_possible(&self) -> ConfigLock {
        loop {
            match self.lock_config().await {
                Ok(lock) => return lock,
                Err(_) => tokio::time::sleep(RETRY_PAUSE).await,
            }
        }
    }

    /// For a change that writes nothing to the store.
    pub async fn lock_config_locally(&self) -> ConfigLock {
        ConfigLock {
            everywhere: None,
            _here: self.config_lock.clone().lock_owned().await,
        }
    }

    /// Extends a local lock to all nodes, and catches up with their changes.
    pub(crate) async fn extend_lock(&self, lock: &mut ConfigLock) -> Result<()> {
        lock.everywhere = Some(self.storage.store.lock_changes().await?);
        nodes::within(CATCH_UP_TIME, self.read_changes(lock)).await
    }

    /// Lets a request see what has been acknowledged on another node, if the database answers.
    pub async fn catch_up_briefly(&self) {
        if !self.storage.store.is_shared() || self.sync.cut_off_for().is_some() {
            return;
        }
        // Requests share one query, so that a flood of them takes only one connection.
        let arrived_at = Instant::now();
        let ask = async {
            let mut asked_at = self.sync.asked_at.lock().await;
            let now = Instant::now();
            if *asked_at <= Some(arrived_at) {
                self.catch_up_to(self.storage.store.revision().await?)
                    .await?;
                *asked_at = Some(now);
            }
            Result::<()>::Ok(())
        };
        let _ = timeout(BRIEF_CATCH_UP_TIME, ask).await;
    }

    pub(crate) async fn catch_up_to(&self, revision: i64) -> Result<()> {
        if self.sync.is_at(revision) {
            return Ok(());
        }
        let read = async { self.read_changes(&self.lock_config_locally().await).await };
        nodes::within(CATCH_UP_TIME, read).await
    }

    async fn read_changes(&self, lock: &ConfigLock) -> Result<()> {
        let (store, known) = (&self.storage.store, self.sync.revision.load(SeqCst));
        let disconnects = self.sync.disconnects.load(SeqCst);
        let stayed_connected = disconnects == self.sync.handled_disconnects.load(SeqCst);
        let latest = store.revision().await?;
        let since = (latest > known && stayed_connected).then_some(known);
        let mut owners = if latest == known {
            Vec::new()
        } else if since.is_some() {
            store.changed_after(known).await?
        } else {
            // The database may have been put back to an earlier state, and changed since.
            self.all_owners().await?
        };
        // A removed plugin goes before its secrets do, so that no request runs it without them.
        owners.sort_by_key(|owner| owner != OPERATOR);
        for owner in &owners {
            match owner == OPERATOR {
                true => self.read_plugins(lock).await?,
                false => self.read_org(owner, since, lock).await?,
            }
        }
        self.sync.revision.store(latest, SeqCst);
        self.sync.handled_disconnects.store(disconnects, SeqCst);
        Ok(())
    }

    async fn all_owners(&self) -> Result<Vec<String>> {
        let orgs = self.storage.store.orgs().await?;
        let mut owners: Vec<String> = orgs.into_iter().map(|org| org.id).collect();
        owners.extend(self.snapshot.load().tenants().map(|it| it.id().to_owned()));
        owners.push(OPERATOR.to_owned());
        owners.sort();
        owners.dedup();
        Ok(owners)
    }

    async fn read_plugins(&self, lock: &ConfigLock) -> Result<()> {
        let (library, before) = (&self.storage.library, self.plugins());
        let after = before.reread(library).await?;
        if after.stored != before.stored {
            library.forget_gone(&before.stored, &after.stored);
            self.serve_plugins(after, lock);
        }
        Ok(())
    }

    async fn read_org(&self, org: &str, since: Option<i64>, lock: &ConfigLock) -> Result<()> {
        self.collections.reread(org).await?;
        let before = self.snapshot.load().tenant(org).cloned();
        self.refresh_since(org, since, lock).await?;
        let after = self.snapshot.load().tenant(org).cloned();
        let Some(before) = before else { return Ok(()) };
        let (library, had) = (&self.storage.library, &before.stored.catalogue.plugins);
        match after {
            Some(after) => library.forget_gone(had, &after.stored.catalogue.plugins),
            None => {
                library.forget_gone(had, &LoadedPlugins::new());
                self.erase_deleted_org(before);
            }
        }
        Ok(())
    }

    /// Erases this node's directories and queued records of an organisation that another node
    /// has deleted.
    fn erase_deleted_org(&self, tenant: Arc<Tenant>) {
        let (store, history) = (self.storage.store.clone(), self.storage.history.clone());
        tokio::spawn(async move {
            let (org, root) = (tenant.id(), &tenant.operator.runtime.directory_root);
            let erase = async {
                tokio::task::block_in_place(|| erase_directories(root, org))?;
                history.flush().await?;
                anyhow::Ok(store.erase_history(org).await?)
            };
            if let Err(error) = erase.await {
                tracing::error!(org, %error, "some of a deleted organisation could not be erased");
            }
        });
    }
}
