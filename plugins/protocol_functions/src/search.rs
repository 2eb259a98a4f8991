//! A listed function whose URL is `aivax://query-collection`.

use sandgate_knowledge::{Arguments, Hit, NO_MATCH, Search, block};
use sandgate_sdk::{Call, Part, Result, collections};
use serde::{Deserialize, Serialize};

/// The tool's `data`.
#[derive(Serialize, Deserialize)]
pub struct Data {
    pub search: Search,
}

impl Data {
    pub fn run(&self, call: &Call) -> Result<Vec<Part>> {
        let Arguments { query } = call.parse_arguments()?;
        let hits: Vec<Hit> = collections::search(&self.search.query(&query))?;
        Ok(vec![Part::Text(
            block(&hits, false).unwrap_or_else(|| NO_MATCH.into()),
        )])
    }
}
