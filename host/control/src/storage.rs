//! The server's storage: the database, its keys, and the queues that write to it.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::bail;
use sandgate_store::history::Writer;
use sandgate_store::{KeyHash, Location, Responses, Store, hash_key, private_file};
use tokio_util::task::TaskTracker;

use crate::disk::Disk;
use crate::history::FinishedRequest;
use crate::operator::ProcessResources;
use crate::plugins::PluginLibrary;
use crate::recording::CallWriter;
use crate::stored::StoredOrg;

pub const MASTER_KEY: &str = "SANDGATE_MASTER_KEY";
const ADMIN_KEY: &str = "SANDGATE_ADMIN_KEY";

/// A shorter key is accepted, with a warning.
const ADVISED_KEY_BYTES: usize = 16;

/// A stop must not hang on a database that is down.
const MAX_AUDIT_WAIT: Duration = Duration::from_secs(5);

pub struct Storage {
    pub store: Store,
    pub disk: Disk,
    pub library: PluginLibrary,
    pub history: Arc<Writer<FinishedRequest>>,
    pub responses: Arc<Responses>,
    pub recorded_calls: Arc<CallWriter>,
    /// Entries of the audit log that are written in the background.
    pub(crate) audit_writes: TaskTracker,
    pub operator_key: KeyHash,
}

impl Storage {
    pub async fn open(
        data: &Path,
        location: &Location,
        resources: &ProcessResources,
    ) -> anyhow::Result<Self> {
        let store = Store::open(location, key_from_environment(MASTER_KEY)?.as_deref()).await?;
        Ok(Self {
            disk: Disk::of(location),
            operator_key: hash_key(operator_key(data, location)?.as_bytes()),
            library: PluginLibrary::new(
                store.clone(),
                resources.sandbox.clone(),
                resources.directory_root.clone(),
            ),
            history: Writer::start(store.clone()),
            responses: Responses::new(store.clone()),
            recorded_calls: CallWriter::start(store.clone()),
            audit_writes: TaskTracker::new(),
            store,
        })
    }

    pub async fn load_all(&self) -> anyhow::Result<Vec<Arc<StoredOrg>>> {
        let mut all = Vec::new();
        for org in self.store.orgs().await? {
            let stored = StoredOrg::load(&self.store, &self.library, org, None).await?;
            all.push(Arc::new(stored));
        }
        Ok(all)
    }

    /// Call it once no request is open.
    pub async fn close(&self) -> anyhow::Result<()> {
        let flushed = self.history.flush().await;
        self.recorded_calls.flush().await;
        self.audit_writes.close();
        let audited = tokio::time::timeout(MAX_AUDIT_WAIT, self.audit_writes.wait());
        if audited.await.is_err() {
            tracing::error!("a reload is not in the audit log, as the database did not answer");
        }
        self.store.close().await;
        Ok(flushed?)
    }
}

/// An empty variable counts as unset.
pub fn key_from_environment(name: &str) -> anyhow::Result<Option<String>> {
    let value = std::env::var_os(name).unwrap_or_default();
    let Some(key) = value.to_str().map(str::trim) else {
        bail!("{name} is not valid UTF-8");
    };
    if (1..ADVISED_KEY_BYTES).contains(&key.len()) {
        tracing::warn!(
            "{name} is short enough to guess; `openssl rand -base64 32` makes a good one"
        );
    }
    Ok((!key.is_empty()).then(|| key.to_owned()))
}

fn operator_key(data: &Path, location: &Location) -> anyhow::Result<String> {
    if let Some(key) = key_from_environment(ADMIN_KEY)? {
        return Ok(key);
    }
    if location.is_shared() {
        tracing::warn!("without {ADMIN_KEY}, the operator's key is good on this node only");
    }
    let path = data.join("admin.key");
    let key = private_file::read_or_create_key(&path, "sg-operator-")?;
    tracing::info!("the operator's key is in {}", path.display());
    Ok(key)
}
