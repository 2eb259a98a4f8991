//! Creates the collections that the configuration file lists. One that leaves the file stays, as
//! its documents are not the file's.

use sandgate_store::collections::Collection;
use sandgate_store::{DEFAULT_ORG, Result};
use serde_json::json;

use super::audit::event;
use crate::app::{App, ConfigLock};
use crate::config::{self, Config};

impl App {
    /// Those that the store lacks, or has with another context.
    pub(super) fn unsaved_collections(&self, config: &Config) -> Vec<Collection> {
        let unsaved = |listed: &config::Collection| {
            let old = self.collections.find(DEFAULT_ORG, &listed.name).ok();
            listed.replacing(old.map(|open| open.collection()).as_deref(), DEFAULT_ORG)
        };
        config.collections.iter().filter_map(unsaved).collect()
    }

    /// The lock must be for all nodes if there is anything to save.
    pub(super) async fn save_collections(&self, config: &Config, _: &ConfigLock) -> Result<()> {
        let unsaved = self.unsaved_collections(config);
        if unsaved.is_empty() {
            return Ok(());
        }
        let mut change = self.storage.store.change().await?;
        for collection in &unsaved {
            change.put_collection(collection).await?;
        }
        let names: Vec<_> = unsaved.iter().map(|it| &it.name).collect();
        let event = event("collection.import", DEFAULT_ORG, json!({ "names": names }));
        change.commit(&event).await?;
        self.collections.reread(DEFAULT_ORG).await
    }
}
