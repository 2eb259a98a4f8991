//! Toolsets that are made from another one, and kept for as long as it is.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use sandgate_retrieval::IndexOwner;
use tokio::sync::OnceCell;

use super::lookup::ToolIndex;
use super::{OfferedTool, Toolset};

/// In all the variants of one toolset. Past that, they are made anew as they are needed.
const MAX_TOOLS_IN_VARIANTS: usize = 100_000;
const MAX_VARIANTS: usize = 256;

#[derive(Default)]
pub(super) struct Views {
    /// Whether a model can be offered the toolset as it is: every schema is known to compile, and
    /// no description depends on other tools.
    pub is_ready: bool,
    /// What a model is offered with search off, and with it on.
    pub whole: OnceCell<Arc<Toolset>>,
    pub searched: OnceCell<Arc<Toolset>>,
    pub index: OnceCell<ToolIndex>,
    /// Without one, a search goes by words alone.
    pub owner: Option<IndexOwner>,
    /// The tools that call others, as they were before they were described by those.
    pub undescribed: Vec<OfferedTool>,
    /// Under search, the names of the tools through which a model reaches the hidden ones.
    pub finders: Vec<String>,
    /// What requests that chose among the tools, or added some, have got.
    variants: Mutex<HashMap<Vec<u8>, Arc<Toolset>>>,
}

impl Views {
    pub fn of(tools: &[OfferedTool]) -> Self {
        let is_ready =
            |it: &OfferedTool| it.has_checked_schema() && !it.source.binding().calls_tools();
        Self {
            is_ready: tools.iter().all(is_ready),
            ..Self::default()
        }
    }
}

impl OfferedTool {
    /// An HTTP-API tool's schema was compiled once when it was saved.
    pub(super) fn has_checked_schema(&self) -> bool {
        self.source.api_host.is_some() || self.tool.is_known_to_be_usable()
    }
}

impl Toolset {
    pub(super) fn variant(&self, key: &[u8]) -> Option<Arc<Self>> {
        self.views.variants.lock().get(key).cloned()
    }

    pub(super) fn keep_variant(&self, key: &[u8], new: Self) -> Arc<Self> {
        let mut all = self.views.variants.lock();
        let tools: usize = all.values().map(|it| it.server_tools.len()).sum();
        if all.len() >= MAX_VARIANTS || tools > MAX_TOOLS_IN_VARIANTS {
            all.clear();
        }
        let entry = all.entry(key.to_vec());
        entry.or_insert_with(|| Arc::new(new)).clone()
    }
}
