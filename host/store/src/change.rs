use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use parking_lot::Mutex;
use sqlx::{Any, Transaction};

use crate::Store;
use crate::audit::{self, AuditEvent};
use crate::database::{Engine, STATEMENT_TIME, Statement};
use crate::error::Result;
use crate::nodes::{Node, notices};
use crate::seal::Keyring;

/// The ids of the keys that have been written and not read since, by organisation.
pub(crate) type UnreadKeys = Arc<Mutex<HashMap<String, BTreeSet<String>>>>;

/// Writes that take effect together, or not at all if this is dropped.
///
/// On SQLite every other writer waits for it, the history's too: validate and compile first.
pub struct Change {
    pub(crate) transaction: Transaction<'static, Any>,
    pub(crate) keyring: Arc<Keyring>,
    pub(crate) engine: Engine,
    node: Option<Arc<Node>>,
    /// The organisations, or the operator, whose data other nodes must read again.
    owners: BTreeSet<String>,
    /// The collections that have documents to index.
    pub(crate) queued: BTreeSet<String>,
    /// Only on SQLite.
    unread_keys: Option<UnreadKeys>,
}

impl Store {
    pub async fn change(&self) -> Result<Change> {
        Ok(Change {
            transaction: self.database.write().await?,
            keyring: self.keyring.clone(),
            engine: self.database.engine,
            node: self.node.clone(),
            owners: BTreeSet::new(),
            queued: BTreeSet::new(),
            unread_keys: (!self.is_shared()).then(|| self.unread_keys.clone()),
        })
    }
}

impl Change {
    /// Has other nodes read an organisation, or the operator's plugins, again.
    pub(crate) fn outdate(&mut self, owner: &str) {
        self.owners.insert(owner.to_owned());
    }

    /// The same for one key. If the change is not committed, this costs only a needless read.
    pub(crate) fn outdate_key(&mut self, org: &str, id: &str) {
        self.outdate(org);
        if let Some(unread) = &self.unread_keys {
            let mut unread = unread.lock();
            let ids = unread.entry(org.to_owned()).or_default();
            ids.insert(id.to_owned());
        }
    }

    pub(crate) async fn execute(&mut self, statement: Statement<'_>) -> Result<()> {
        let done = statement.execute(&mut *self.transaction);
        self.engine.within(STATEMENT_TIME, done).await?;
        Ok(())
    }

    /// Adds a line to the audit log, besides the one that [`Change::commit`] takes.
    pub async fn log(&mut self, event: &AuditEvent) -> Result<()> {
        let appended = audit::append(&mut self.transaction, &self.keyring, event);
        self.engine.within(STATEMENT_TIME, appended).await
    }

    /// When this returns, the writes and `event` are on disk, and other nodes have been told.
    pub async fn commit(self, event: &AuditEvent) -> Result<()> {
        let engine = self.engine;
        engine.within(STATEMENT_TIME, self.finish(event)).await
    }

    async fn finish(mut self, event: &AuditEvent) -> Result<()> {
        audit::append(&mut self.transaction, &self.keyring, event).await?;
        let Some(node) = self.node else {
            return Ok(self.transaction.commit().await?);
        };
        for collection in &self.queued {
            notices::send(&mut self.transaction, collection).await?;
        }
        node.commit(self.transaction, &self.owners).await
    }
}
