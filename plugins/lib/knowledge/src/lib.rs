//! Collection search as a model meets it: its URL, its schema and its results.
//! It needs no host, so the host can check a function by the rules that plugins run it by.

mod block;
mod callback;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

pub use block::{Hit, block};
pub use callback::{from_callback, schema};

pub const MAX_TOP: u32 = 128;
pub const NO_MATCH: &str = "No documents matched the query.";

/// What to search, and how much to return.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct Search {
    pub collections: Vec<String>,
    pub top: u32,
    pub min_score: f64,
    pub include_references: bool,
}

impl Default for Search {
    fn default() -> Self {
        Self {
            collections: Vec::new(),
            top: 5,
            min_score: 0.2,
            include_references: false,
        }
    }
}

impl Search {
    /// The body of `POST /api/v1/query`.
    pub fn query(&self, term: &str) -> Value {
        let mut query = json!(self);
        query["term"] = term.into();
        query
    }
}

/// The arguments of a search tool.
#[derive(Deserialize)]
pub struct Arguments {
    pub query: String,
}
