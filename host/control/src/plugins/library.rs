//! Reads plugins from the store and from uploads, each only once for as long as it is in use.

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;
use std::sync::{Arc, Weak};

use bytes::Bytes;
use parking_lot::Mutex;
use sandgate_sandbox::{LoadError, Plugin, Sandbox};
use sandgate_store::{Result, Store, StoredPlugin};
use tokio::sync::{Mutex as AsyncMutex, OwnedMutexGuard};
use tokio::task::block_in_place;

use super::{LoadedPlugin, LoadedPlugins};

pub struct PluginLibrary {
    pub(crate) store: Store,
    pub(crate) sandbox: Sandbox,
    pub(super) directory_root: PathBuf,
    /// By [`key`]. A version is freed with the last snapshot or request that holds it.
    in_use: Mutex<HashMap<String, Weak<Plugin>>>,
    uploads: Mutex<HashMap<String, Weak<AsyncMutex<()>>>>,
}

impl PluginLibrary {
    pub fn new(store: Store, sandbox: Sandbox, directory_root: PathBuf) -> Self {
        Self {
            store,
            sandbox,
            directory_root,
            in_use: Mutex::default(),
            uploads: Mutex::default(),
        }
    }

    /// One upload at a time for each owner, so that none can fill the memory or hold the compiler.
    pub async fn lock_uploads(&self, owner: &str) -> OwnedMutexGuard<()> {
        shared(&self.uploads, owner, Arc::default())
            .lock_owned()
            .await
    }

    /// Checks the file's form, its signature and its manifest. It compiles nothing.
    pub fn read(&self, bytes: Bytes, file_name: Option<&str>) -> Result<Arc<Plugin>, LoadError> {
        let plugin = block_in_place(|| Plugin::read_named(bytes, file_name))?;
        let key = key(plugin.id(), plugin.digest());
        Ok(shared(&self.in_use, &key, plugin))
    }

    pub async fn compile(&self, plugin: &Plugin) -> Result<(), LoadError> {
        let compiled = self.sandbox.prepare(plugin).await;
        // Code that compiles and does not link is in the cache by now.
        compiled.inspect_err(|_| self.sandbox.forget(plugin.digest()))
    }

    /// Frees the compiled code of the versions that another node has removed.
    pub fn forget_gone(&self, before: &LoadedPlugins, after: &LoadedPlugins) {
        let digests = |stored: &LoadedPlugins| -> HashSet<String> {
            let versions = stored.values().flat_map(|loaded| &loaded.record.versions);
            versions.map(|version| version.digest.clone()).collect()
        };
        for digest in digests(before).difference(&digests(after)) {
            self.sandbox.forget(digest);
        }
    }

    pub async fn load_all(&self, owner: &str) -> Result<LoadedPlugins> {
        let mut stored = LoadedPlugins::new();
        for record in self.store.plugins(owner).await? {
            let active = self.version(&record, record.state.active).await?;
            let pending = self.version(&record, record.state.pending).await?;
            let loaded = LoadedPlugin {
                record,
                active,
                pending,
            };
            stored.insert(loaded.id().to_owned(), loaded);
        }
        Ok(stored)
    }

    /// `None` if it is not kept, or is damaged.
    pub async fn version(
        &self,
        record: &StoredPlugin,
        number: Option<i64>,
    ) -> Result<Option<Arc<Plugin>>> {
        let (owner, id) = (&record.owner, &record.id);
        let Some(version) = record.version(number) else {
            return Ok(None);
        };
        let key = key(id, &version.digest);
        if let Some(plugin) = self.in_use.lock().get(&key).and_then(Weak::upgrade) {
            return Ok(Some(plugin));
        }
        let bytes = self.store.plugin_bytes(owner, id, version.number).await?;
        let plugin = self.read(bytes.unwrap_or_default().into(), Some(id)).ok();
        let plugin = plugin.filter(|plugin| plugin.digest() == version.digest);
        if plugin.is_none() {
            tracing::error!(
                owner,
                plugin = id,
                number,
                "a stored plugin is damaged; install it again"
            );
        }
        Ok(plugin)
    }
}

/// A component with no manifest can be installed under several ids.
fn key(id: &str, digest: &str) -> String {
    format!("{id}@{digest}")
}

/// The value under `key` if anyone still holds it, and otherwise `new`.
fn shared<T>(map: &Mutex<HashMap<String, Weak<T>>>, key: &str, new: Arc<T>) -> Arc<T> {
    let mut map = map.lock();
    if let Some(held) = map.get(key).and_then(Weak::upgrade) {
        return held;
    }
    if map.len() == map.capacity() {
        map.retain(|_, value| value.strong_count() > 0);
    }
    map.insert(key.to_owned(), Arc::downgrade(&new));
    new
}
