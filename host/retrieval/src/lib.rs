//! Document collections: embedders, indexing in the background, and search.

mod collections;
mod embedder;
pub mod files;
mod metering;
mod open_collection;
mod search;
mod split;
mod text_index;
mod text_vectors;

pub use collections::{Collections, Progress, check_collection, check_draft};
pub use embedder::{Embedder, EmbedderError, EmbeddingClient, PendingVectors, Urgency};
pub use metering::{IndexingMeters, TokenMeter, Unmetered};
pub use open_collection::OpenCollection;
pub use sandgate_embed::{Ranking, is_filler, words};
pub use search::{Found, Hit, MAX_COLLECTIONS, MAX_TOP, Query};
pub use split::split;
pub use text_index::{IndexOwner, IndexedText, TextIndex};

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{field}: {message}")]
    Invalid { field: String, message: String },
    #[error("there is no collection {:.200}", format!("{name:?}"))]
    NoCollection { name: String },
    #[error("{0}")]
    Limit(String),
    #[error(transparent)]
    Embedder(#[from] EmbedderError),
    #[error(transparent)]
    Store(sandgate_store::Error),
    #[error(transparent)]
    Task(#[from] tokio::task::JoinError),
}

impl From<sandgate_store::Error> for Error {
    fn from(error: sandgate_store::Error) -> Self {
        match error {
            sandgate_store::Error::NoCollection(name) => Self::NoCollection { name },
            other => Self::Store(other),
        }
    }
}

impl Error {
    fn invalid(field: impl Into<String>, message: impl ToString) -> Self {
        Self::Invalid {
            field: field.into(),
            message: message.to_string(),
        }
    }
}
