//! Storage: SQL, migrations, sealed secrets and history.
//!
//! Reads are methods of [`Store`]. Writes are methods of a [`Change`], which commits together with
//! its line in the audit log.

mod approvals;
mod audit;
mod audit_retention;
mod backup;
pub mod canaries;
mod change;
pub mod collections;
mod connections;
mod copy;
mod database;
mod documents;
mod error;
pub mod history;
mod kept_rounds;
mod key_changes;
mod keys;
mod master_key;
mod migrations;
mod moving;
mod names;
pub mod nodes;
mod orgs;
mod plugin_files;
mod plugin_values;
mod plugins;
pub mod private_file;
mod published_files;
mod recorded_calls;
mod removals;
mod responses;
mod seal;
mod sessions;
mod spending;
mod write_failures;

use std::fs::File;
use std::sync::Arc;

pub use approvals::{Approval, ApprovalFilter, ApprovalStatus, ISSUER_ID_PREFIX, Owner};
pub use audit::{AuditEntry, AuditEvent, AuditFilter};
pub use backup::backup;
pub use change::Change;
pub use connections::{ConnectionFilter, ConnectionRow, SignInRow};
pub use copy::Copied;
pub use database::Location;
pub use documents::{Document, Kind};
pub use error::{Error, Result};
pub use key_changes::ChangedKey;
pub use keys::{Key, PreviousSecret, Role};
pub use master_key::{Rotation, rotate_master_key};
pub use moving::move_to_postgres;
pub use names::{Named, Names, cost_budgets, names};
pub use orgs::{DEFAULT_ORG, Org};
pub use plugin_files::PluginFile;
pub use plugin_values::ValueKey;
pub use plugins::{OPERATOR, PluginState, PluginVersion, StoredPlugin};
pub use published_files::{NewFile, PublishedFile};
pub use recorded_calls::{Consent, RecordingKey};
pub use responses::{Responses, StoredResponse};
pub use seal::{KeyHash, hash_key, random_bytes};
pub use write_failures::{WriteFailures, write_failures};

use database::{Address, Database, sqlite};
use nodes::Node;
use seal::Keyring;

/// The lock under which the schema and the keyring are made or changed.
const OPENING: &str = "opening";

/// An open store. Clones share its connections.
#[derive(Clone)]
pub struct Store {
    database: Database,
    keyring: Arc<Keyring>,
    /// Only on PostgreSQL.
    node: Option<Arc<Node>>,
    /// Only on SQLite.
    _claim: Option<Arc<File>>,
    unread_keys: change::UnreadKeys,
}

impl Store {
    /// Opens the store for a server, creating or migrating it as needed.
    ///
    /// Without `master_key`, a SQLite store's key is the one in the data directory, which is
    /// generated for a new store only. A wrong key or a newer database is refused before anything is written.
    pub async fn open(location: &Location, master_key: Option<&str>) -> Result<Self> {
        master_key::require_if_shared(location, master_key)?;
        private_file::create_directory(&location.data)?;
        let claim = match &location.address {
            Address::File(file) => {
                // Before SQLite sees it, which would delete the log beside an empty file.
                if sqlite::is_empty(file) {
                    master_key::require_no_earlier_store(location)?;
                }
                sqlite::create(file)?;
                Some(Arc::new(sqlite::claim(file).await?))
            }
            Address::Server(_) => None,
        };
        let database = Database::connect(location).await?;
        let opening = database.lock(OPENING).await?;
        let version = migrations::version(&database).await?;
        let existing = match version {
            0 => master_key::require_no_earlier_store(location).map(|()| None)?,
            _ => master_key::unlock(&database, location, master_key).await?,
        };
        migrations::apply(&database, version).await?;
        let keyring = match existing {
            Some(keyring) => keyring,
            None => master_key::initialise(&database, location, master_key).await?,
        };
        let store = Self {
            node: Node::of(&database, location)?.map(Arc::new),
            database,
            keyring: Arc::new(keyring),
            _claim: claim,
            unread_keys: Arc::default(),
        };
        store.ensure_default_org().await?;
        store.join().await?;
        store.reseal_documents().await?;
        opening.release().await;
        Ok(store)
    }

    /// Fails if the database cannot be read.
    pub async fn ping(&self) -> Result<()> {
        migrations::version(&self.database).await.map(drop)
    }

    /// Waits for work in progress, and leaves a SQLite database as one file.
    pub async fn close(&self) {
        self.leave().await;
        self.database.close().await;
    }
}

/// Which part of a list to read.
#[derive(Clone, Copy, Debug)]
pub struct Window {
    pub offset: u32,
    pub limit: u32,
}

/// A part of a list.
#[derive(Debug)]
pub struct Page<T> {
    pub items: Vec<T>,
    pub has_more: bool,
}

impl Window {
    /// Asks for one row too many, which tells [`Window::page`] whether more follow.
    fn sql(self) -> String {
        format!("LIMIT {} OFFSET {}", u64::from(self.limit) + 1, self.offset)
    }

    fn page<T>(self, mut items: Vec<T>) -> Page<T> {
        let has_more = items.len() > self.limit as usize;
        items.truncate(self.limit as usize);
        Page { items, has_more }
    }
}
