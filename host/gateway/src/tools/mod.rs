//! Which tools a gateway offers: their sources, listings, names and schemas.

mod listed;
mod names;
mod schema;
mod source;
mod toolset;
mod trial;

pub use listed::{Listed, ListedTool, check_schema};
pub(crate) use names::is_portable;
pub use source::{Listings, SourceState, ToolSource};
pub use toolset::{ClientTool, Offered, Toolset};
pub use trial::{Trial, test_scope};

use std::sync::Arc;
use std::time::Instant;

use futures_util::future::join_all;
use parking_lot::Mutex;
use sandgate_sandbox::Scope;

/// A gateway's tools. While no listing is due, offering them costs one lock, however many they are.
pub struct Tools {
    sources: Vec<ToolSource>,
    client_tools: Vec<ClientTool>,
    varies_by_caller: bool,
    current: Mutex<Option<Current>>,
}

struct Current {
    listings: Vec<Arc<Listed>>,
    toolset: Arc<Toolset>,
    due: Option<Instant>,
}

impl Tools {
    pub(crate) fn new(sources: Vec<ToolSource>, client_tools: Vec<ClientTool>) -> Self {
        let varies_by_caller = sources
            .iter()
            .any(|source| source.binding().varies_by_caller());
        Self {
            sources,
            client_tools,
            varies_by_caller,
            current: Mutex::new(None),
        }
    }

    pub fn sources(&self) -> &[ToolSource] {
        &self.sources
    }

    pub fn client_tools(&self) -> &[ClientTool] {
        &self.client_tools
    }

    /// The tools to offer now. A source that is due is listed again first.
    pub async fn offer(&self, scope: &Scope) -> Arc<Toolset> {
        if !self.varies_by_caller
            && let Some(current) = &*self.current.lock()
            && current.due.is_none_or(|due| Instant::now() < due)
        {
            return current.toolset.clone();
        }
        let states = join_all(self.sources.iter().map(|source| source.state(scope))).await;
        let due = states.iter().filter_map(|state| state.due).min();
        let listings: Vec<_> = states.into_iter().map(|state| state.listed).collect();
        let mut current = self.current.lock();
        let toolset = match &*current {
            Some(old)
                if old
                    .listings
                    .iter()
                    .zip(&listings)
                    .all(|(a, b)| Arc::ptr_eq(a, b)) =>
            {
                old.toolset.clone()
            }
            _ => Arc::new(Toolset::new(&self.sources, &listings, &self.client_tools)),
        };
        *current = Some(Current {
            listings,
            toolset: toolset.clone(),
            due,
        });
        toolset
    }
}
