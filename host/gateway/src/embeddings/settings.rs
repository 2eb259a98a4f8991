//! The embedder of document collections, as it is configured.

use std::path::PathBuf;
use std::sync::Arc;

use sandgate_egress::{Egress, Reach};
use sandgate_retrieval::Embedder;
use schemars::JsonSchema;
use serde::Deserialize;
use sha2::{Digest, Sha256};
use url::{Position, Url};

use super::Embeddings;
use crate::models::{Model, ModelSettings};
use crate::problem::Problem;
use crate::request::price::Price;

/// The file's `[embedder]`. With nothing set, it is all-MiniLM-L6-v2 from the model hub.
#[derive(Clone, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct EmbedderSettings {
    /// A folder with a BERT model in the layout of sentence-transformers.
    pub path: Option<PathBuf>,
    /// An OpenAI-compatible base URL.
    pub base_address: Option<String>,
    /// The name of the embedding model at `baseAddress`.
    pub model_name: Option<String>,
    /// The key for `baseAddress`.
    pub api_key: Option<String>,
    /// What the model at `baseAddress` charges.
    pub price: Option<Price>,
}

impl EmbedderSettings {
    /// The embedder for collections, and the same model for callers.
    pub fn build(&self, egress: Egress) -> Result<(Arc<Embedder>, Embeddings), Problem> {
        let is_named = self.model_name.is_some() || self.api_key.is_some();
        match (&self.path, &self.base_address) {
            (Some(_), Some(_)) => Err(Problem::new("path", "cannot go with `baseAddress`")),
            (None, Some(address)) => self.remote(address, egress),
            _ if is_named => Err(Problem::new(
                "baseAddress",
                "is required with `modelName` or `apiKey`",
            )),
            _ if self.price.is_some() => Err(Problem::new(
                "price",
                "is for a `baseAddress`; the model in this process is free",
            )),
            (path, None) => {
                let embedder = Arc::new(Embedder::local(path.as_deref(), egress)?);
                Ok((embedder.clone(), Embeddings::Local(embedder)))
            }
        }
    }

    fn remote(
        &self,
        address: &str,
        egress: Egress,
    ) -> Result<(Arc<Embedder>, Embeddings), Problem> {
        let mut url = Url::parse(address.trim())
            .map_err(|_| Problem::new("baseAddress", "must be an http or https URL"))?;
        let name = self.model_name.as_deref().unwrap_or_default().trim();
        if name.is_empty() {
            return Err(Problem::new("modelName", "is required"));
        }
        // The address may already end in the endpoint's path.
        let base = url.path().trim_end_matches('/');
        let base = base.trim_end_matches("/embeddings").to_owned();
        // Two servers may give one name to different models, so the address is part of the id.
        let place = Sha256::digest(format!("{}{base}/embeddings", &url[..Position::BeforePath]));
        let id = format!("remote:{}:{name}", hex::encode(&place[..8]));
        url.set_path(&base);
        let settings = ModelSettings {
            base_address: url.into(),
            model_name: name.to_owned(),
            api_key: self.api_key.clone(),
            price: self.price,
            ..ModelSettings::default()
        };
        let model = Model::new(name, &settings, egress, Reach::Operator)?;
        let embedder = Embedder::remote(id, Box::new(model.clone()));
        // A caller's texts go whole, and not in the windows that indexing cuts.
        Ok((Arc::new(embedder), Embeddings::Upstream(Arc::new(model))))
    }
}
