//! What the host does for one organisation's plugins with no request behind it.

use sandgate_chat::Media;
use sandgate_retrieval::{Collections, Error, Query};
use sandgate_sandbox::{HostError, HostFuture, Services};
use serde_json::json;

use crate::setup::Catalogue;

/// These need no request, so a plugin that only lists its tools has them too.
impl Services for Catalogue {
    fn search_collections(&self, query: String) -> HostFuture<'_, String> {
        Box::pin(async move {
            let query: Query = serde_json::from_str(&query)
                .map_err(|error| HostError::Invalid(format!("the query: {error}")))?;
            let hits = self.collections()?.search(&self.org, &query).await;
            serde_json::to_string(&hits.map_err(for_plugin)?)
                .map_err(|error| HostError::Failed(error.to_string()))
        })
    }

    fn describe_collection(&self, id: String) -> HostFuture<'_, String> {
        Box::pin(async move {
            let shelf = self.collections()?.find(&self.org, &id);
            let collection = shelf.map_err(for_plugin)?.collection();
            let description = json!({
                "collectionId": collection.id,
                "collectionName": collection.name,
                "context": Some(&collection.context).filter(|text| !text.is_empty()),
            });
            Ok(description.to_string())
        })
    }

    fn storage_publish<'a>(
        &'a self,
        plugin: &'a str,
        file: Media,
        days: u32,
    ) -> HostFuture<'a, String> {
        Box::pin(async move { self.publish(plugin, &file, days).await })
    }
}

impl Catalogue {
    fn collections(&self) -> Result<&Collections, HostError> {
        let collections = self.runtime.collections.as_deref();
        collections.ok_or_else(|| HostError::Failed("collections need a running server".into()))
    }
}

fn for_plugin(error: Error) -> HostError {
    match error {
        Error::Invalid { .. } => HostError::Invalid(error.to_string()),
        Error::Limit(message) => HostError::Limit(message),
        Error::NoCollection { .. } | Error::Embedder(_) => HostError::Failed(error.to_string()),
        Error::Store(_) | Error::Task(_) => {
            tracing::error!(%error, "a search failed");
            HostError::Failed("the search failed; the server's log says why".into())
        }
    }
}
