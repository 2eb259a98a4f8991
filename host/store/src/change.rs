use std::sync::Arc;

use sqlx::{Any, Transaction};

use crate::Store;
use crate::audit::{self, AuditEvent};
use crate::error::Result;
use crate::seal::Keyring;

/// Writes that take effect together, or not at all if this is dropped.
///
/// Every other writer waits for it, the history's too: validate and compile first.
pub struct Change {
    pub(crate) transaction: Transaction<'static, Any>,
    pub(crate) keyring: Arc<Keyring>,
}

impl Store {
    pub async fn change(&self) -> Result<Change> {
        Ok(Change {
            transaction: self.database.write().await?,
            keyring: self.keyring.clone(),
        })
    }
}

impl Change {
    /// When this returns, the writes and `event` are on disk.
    pub async fn commit(mut self, event: &AuditEvent) -> Result<()> {
        audit::append(&mut self.transaction, event).await?;
        Ok(self.transaction.commit().await?)
    }
}
