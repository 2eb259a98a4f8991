//! What turns text into vectors: a model in this process, or an endpoint.

mod hub;
mod local;
mod remote;

use std::path::Path;
use std::sync::Arc;

use sandgate_egress::{ConfigError, Egress};
use sandgate_embed::Vectors;

use local::LocalModel;
pub use remote::{EmbeddingClient, PendingVectors};

use crate::TokenMeter;

/// Any caller may read this, so the host, path or reply behind it goes only to the log.
#[derive(Clone, Debug, thiserror::Error)]
#[error("the embedder `{name}` {what}")]
pub struct EmbedderError {
    name: String,
    what: String,
    /// Whether another text might have passed.
    pub may_be_the_text: bool,
}

impl EmbedderError {
    /// `what` follows the embedder's name, and `cause` goes to the log alone.
    pub fn logged(name: &str, what: impl ToString, cause: impl ToString) -> Self {
        let failure = Self {
            name: name.to_owned(),
            what: what.to_string(),
            may_be_the_text: false,
        };
        tracing::warn!(cause = ?cause.to_string(), "{failure}");
        failure
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Urgency {
    Request,
    Background,
    /// On the CPU share of the organisation that the task is charged to.
    Charged,
}

pub struct Embedder {
    /// Vectors are compared only where this is the same.
    id: String,
    backend: Backend,
}

enum Backend {
    Local(Arc<LocalModel>),
    Remote(Box<dyn EmbeddingClient>),
}

impl Embedder {
    /// The model in `folder`, or else the default one. It is fetched and loaded for the first text.
    pub fn local(folder: Option<&Path>, egress: Egress) -> Result<Self, ConfigError> {
        let (id, local) = LocalModel::new(folder, egress)?;
        let backend = Backend::Local(Arc::new(local));
        Ok(Self { id, backend })
    }

    pub fn remote(id: String, client: Box<dyn EmbeddingClient>) -> Self {
        let backend = Backend::Remote(client);
        Self { id, backend }
    }

    pub fn id(&self) -> &str {
        &self.id
    }

    pub fn name(&self) -> &str {
        match &self.backend {
            Backend::Local(local) => &local.name,
            Backend::Remote(client) => client.name(),
        }
    }

    pub(crate) fn costs_tokens(&self) -> bool {
        matches!(self.backend, Backend::Remote(_))
    }

    /// Its name, if it costs tokens and has no price.
    pub fn unpriced(&self) -> Option<&str> {
        match &self.backend {
            Backend::Remote(client) if !client.has_price() => Some(client.name()),
            _ => None,
        }
    }

    /// Known only for a model in this process, once it has embedded something.
    pub fn count_tokens(&self, text: &str) -> Option<usize> {
        match &self.backend {
            Backend::Local(local) => local.count_tokens(text),
            Backend::Remote(_) => None,
        }
    }

    /// The vectors of each text, in order. No text may be blank.
    pub async fn embed(
        &self,
        texts: Vec<String>,
        urgency: Urgency,
        meter: &dyn TokenMeter,
    ) -> Result<Vec<Vectors>, EmbedderError> {
        match &self.backend {
            Backend::Local(local) => local.embed(texts, urgency).await,
            Backend::Remote(client) => remote::embed(&**client, &texts, meter).await,
        }
    }

    /// If it refuses one text, the others are still embedded.
    pub(crate) async fn embed_each(
        &self,
        texts: Vec<String>,
        urgency: Urgency,
        meter: &dyn TokenMeter,
    ) -> Result<Vec<Result<Vectors, EmbedderError>>, EmbedderError> {
        let embed = |texts| self.embed(texts, urgency, meter);
        match embed(texts.clone()).await {
            Err(failure) if failure.may_be_the_text => {}
            all => return Ok(all?.into_iter().map(Ok).collect()),
        }
        let mut outcomes = Vec::new();
        for text in texts {
            match embed(vec![text]).await {
                Err(failure) if failure.may_be_the_text => {
                    // The text is at fault only if a harmless one passes.
                    embed(vec!["test".into()]).await?;
                    outcomes.push(Err(failure));
                }
                one => outcomes.extend(one?.into_iter().map(Ok)),
            }
        }
        Ok(outcomes)
    }
}
