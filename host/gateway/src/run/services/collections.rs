//! An organisation's collections, as its plugins search them.

use sandgate_retrieval::{Collections, Error, Query, TokenMeter};
use sandgate_sandbox::HostError;
use serde_json::json;

use crate::config::Catalogue;

impl Catalogue {
    pub(super) async fn search(
        &self,
        query: &str,
        meter: &dyn TokenMeter,
    ) -> Result<String, HostError> {
        let query: Query = serde_json::from_str(query)
            .map_err(|error| HostError::Invalid(format!("the query: {error}")))?;
        let hits = self.collections()?.search(&self.org, &query, meter).await;
        serde_json::to_string(&hits.map_err(for_plugin)?)
            .map_err(|error| HostError::Failed(error.to_string()))
    }

    pub(super) fn describe_collection(&self, id: &str) -> Result<String, HostError> {
        let found = self.collections()?.find(&self.org, id);
        let collection = found.map_err(for_plugin)?.collection();
        let description = json!({
            "collectionId": collection.id,
            "collectionName": collection.name,
            "context": Some(&collection.context).filter(|text| !text.is_empty()),
        });
        Ok(description.to_string())
    }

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
