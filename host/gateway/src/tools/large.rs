//! Keeps the cost of a request independent of the number of a gateway's tools.
//!
//! Each HTTP-API tool is a source of its own, so a request must not even go through the sources.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

use futures_util::future::join_all;
use sandgate_sandbox::Scope;
use sha2::{Digest, Sha256};

use super::pins::Purpose;
use super::source::RETRY_AFTER;
use super::{ClientTool, Listed, MAX_OFFERED, ToolSource, Tools, Toolset, listings_of};

/// Thousands at once would overflow the queue for instances.
const MAX_LISTINGS_AT_ONCE: usize = 256;

pub(super) struct Overview {
    /// The places of the sources whose listings can change.
    changing: Vec<usize>,
    /// The places of those whose secrets are filled from a request.
    varying: Vec<usize>,
    catalogue_ids: HashSet<String>,
    has_failed_fixed_source: AtomicBool,
    /// Whether its sources have been seen to list more tools than a model can be offered.
    is_large: AtomicBool,
}

impl Overview {
    pub fn of(sources: &[ToolSource]) -> Self {
        let places = |is_wanted: fn(&ToolSource) -> bool| -> Vec<usize> {
            let all = 0..sources.len();
            all.filter(|place| is_wanted(&sources[*place])).collect()
        };
        let ids = sources.iter().filter_map(ToolSource::catalogue_id);
        Self {
            changing: places(|source| !source.is_fixed()),
            varying: places(|source| source.binding().varies_by_caller()),
            catalogue_ids: ids.map(str::to_owned).collect(),
            has_failed_fixed_source: AtomicBool::new(false),
            is_large: AtomicBool::new(sources.len() > MAX_OFFERED),
        }
    }
}

/// Like `join_all`, for the listings of any number of sources.
pub(crate) async fn in_batches<F: Future>(mut listings: Vec<F>) -> Vec<F::Output> {
    let mut all = Vec::with_capacity(listings.len());
    while !listings.is_empty() {
        let count = listings.len().min(MAX_LISTINGS_AT_ONCE);
        let batch = join_all(listings.drain(..count));
        all.extend(batch.await);
    }
    all
}

impl Tools {
    /// All but those whose tools are written in the settings.
    pub(crate) fn changing_sources(&self) -> impl Iterator<Item = &ToolSource> {
        (self.overview.changing.iter()).filter_map(|place| self.sources.get(*place))
    }

    /// Those that fill a secret from the request.
    pub(crate) fn varying_sources(&self) -> impl Iterator<Item = &ToolSource> {
        (self.overview.varying.iter()).filter_map(|place| self.sources.get(*place))
    }

    /// Every source whose latest listing may have failed.
    pub(crate) fn doubtful_sources(&self) -> impl Iterator<Item = &ToolSource> {
        let has_failed = self.overview.has_failed_fixed_source.load(Relaxed);
        let all = has_failed.then_some(&self.sources).into_iter().flatten();
        all.chain(self.changing_sources().filter(move |_| !has_failed))
    }

    pub fn uses_catalogue_tool(&self, id: &str) -> bool {
        self.overview.catalogue_ids.contains(id)
    }

    /// Every source's listing, given those of the changing ones, and when to ask the others again.
    pub(super) async fn with_fixed(
        &self,
        changing: &[Arc<Listed>],
        scope: &Scope,
    ) -> (Vec<Arc<Listed>>, Option<Instant>) {
        let fixed = self.sources.iter().filter(|source| source.is_fixed());
        let listings: Vec<_> = fixed.map(|source| source.state(scope)).collect();
        let states = in_batches(listings).await;
        let has_failed =
            (states.iter()).any(|it| it.listed.tools.is_empty() && it.listed.warnings.is_empty());
        (self.overview.has_failed_fixed_source).store(has_failed, Relaxed);
        let due = states.iter().filter_map(|state| state.due).min();
        let retry_at = due.or_else(|| has_failed.then(|| Instant::now() + RETRY_AFTER));

        let mut fixed = states.into_iter().map(|state| state.listed);
        let mut changing = changing.iter().cloned();
        let next = |source: &ToolSource| match source.is_fixed() {
            true => fixed.next().unwrap_or_default(),
            false => changing.next().unwrap_or_default(),
        };
        let all: Vec<_> = self.sources.iter().map(next).collect();
        self.note_size(all.iter().map(|listed| listed.tools.len()).sum());
        (all, retry_at)
    }

    fn note_size(&self, tools: usize) {
        (self.overview.is_large).fetch_or(tools > MAX_OFFERED, Relaxed);
    }

    /// The tools of a request that chose among them, or whose workers added some. A large gateway
    /// keeps the result for later requests, so `selection` must say all that decides it.
    pub(crate) async fn offer_selected(
        &self,
        scope: &Scope,
        selection: impl FnOnce() -> bytes::Bytes,
        sources: Vec<ToolSource>,
        client_tools: Vec<ClientTool>,
        own: Option<impl Fn(&ToolSource) -> bool>,
    ) -> Arc<Toolset> {
        if own.is_none() || !self.overview.is_large.load(Relaxed) {
            let toolset = self.offer_changed(scope, sources, client_tools, own).await;
            self.note_size(toolset.server_tools.len());
            return Arc::new(toolset);
        }
        let usual = self.offer(scope).await;
        let listings = listings_of(&sources, scope).await;
        let pins = self.check_pins(&sources, &listings, Purpose::Request).await;
        let mut key = Sha256::new_with_prefix(selection());
        for (source, listed) in sources.iter().zip(&listings) {
            for tool in &listed.tools {
                // A kept toolset holds the tool, so no other can have its address.
                key.update(Arc::as_ptr(tool).addr().to_le_bytes());
                key.update([u8::from(pins.state(source, tool).is_unaccepted())]);
            }
        }
        let key: [u8; 32] = key.finalize().into();
        if let Some(kept) = usual.variant(&key) {
            return kept;
        }
        let toolset = self.offer_changed(scope, sources, client_tools, own).await;
        usual.keep_variant(&key, toolset)
    }
}
