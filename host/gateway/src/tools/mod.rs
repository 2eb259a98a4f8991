//! Which tools a gateway offers: their sources, listings, names and schemas.

mod drafts;
mod label;
mod listed;
mod name_table;
mod names;
mod schema;
mod source;
mod stored_names;
mod toolset;

pub use label::{Basis, FlowMode, Label, ToolLabels};
pub(crate) use label::{Labelling, ToolKind, with_labels};
pub use listed::{Listed, ListedTool, check_schema};
pub(crate) use name_table::ToolId;
pub(crate) use names::is_portable;
pub use source::{Listings, SourceState, ToolSource};
pub(crate) use stored_names::StoredNames;
pub use toolset::{ClientTool, OfferedTool, Toolset};

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::future::{join, join_all};
use parking_lot::Mutex;
use sandgate_sandbox::Scope;

/// For one gateway whose tools differ by caller.
const MAX_CACHED_TOOLSET_BYTES: u64 = 16 << 20;
const KEEP_UNUSED_TOOLSET: Duration = Duration::from_secs(600);

/// A gateway's tools. The [`Toolset`] is cached, and rebuilt only when a listing changes.
pub struct Tools {
    sources: Vec<ToolSource>,
    client_tools: Vec<ClientTool>,
    names: StoredNames,
    pub(crate) labelling: Arc<Labelling>,
    cache: ToolsetCache,
}

enum ToolsetCache {
    Shared(Mutex<Option<Arc<CachedToolset>>>),
    /// By the addresses of the listings, which stay unique while the value holds them.
    ByListings(moka::sync::Cache<Vec<usize>, Arc<CachedToolset>>),
}

struct CachedToolset {
    listings: Vec<Arc<Listed>>,
    toolset: Arc<Toolset>,
    due: Option<Instant>,
    /// The sum of the sources' counts of listings when it was made.
    listing_count: u64,
}

impl Tools {
    pub(crate) fn new(
        mut sources: Vec<ToolSource>,
        client_tools: Vec<ClientTool>,
        names: StoredNames,
        labelling: Arc<Labelling>,
    ) -> Self {
        let mut alike = HashMap::<_, usize>::new();
        for source in &mut sources {
            let count = alike.entry(source.description.clone()).or_default();
            *count += 1;
            let identity = format!("{}\0{count}", source.description);
            source.identity = Some(name_table::stable_hash(&identity));
        }
        let varies_by_caller = sources
            .iter()
            .any(|source| source.binding().varies_by_caller());
        let weight = |_: &Vec<usize>, current: &Arc<CachedToolset>| {
            let json = current.toolset.json.as_deref().unwrap_or_default();
            u32::try_from(1024 + json.len()).unwrap_or(u32::MAX)
        };
        let cache = match varies_by_caller {
            false => ToolsetCache::Shared(Mutex::new(None)),
            true => ToolsetCache::ByListings(
                moka::sync::Cache::builder()
                    .max_capacity(MAX_CACHED_TOOLSET_BYTES)
                    .weigher(weight)
                    .time_to_idle(KEEP_UNUSED_TOOLSET)
                    .build(),
            ),
        };
        Self {
            sources,
            client_tools,
            names,
            labelling,
            cache,
        }
    }

    pub fn sources(&self) -> &[ToolSource] {
        &self.sources
    }

    pub fn client_tools(&self) -> &[ClientTool] {
        &self.client_tools
    }

    /// For a preview, which reads the stored names of the gateway that it would replace and adds none.
    pub fn record_no_names(&self) {
        self.names.make_read_only();
    }

    async fn name_tools(&self, listings: &[Arc<Listed>]) {
        Box::pin((self.names).assign(&self.sources, listings, &self.client_tools)).await;
    }

    fn build(&self, listings: &[Arc<Listed>]) -> Toolset {
        let table = self.names.table();
        Toolset::new(
            &self.sources,
            listings,
            &self.client_tools,
            Some(&*table),
            &self.labelling,
        )
    }

    pub(crate) async fn toolset_of(&self, listings: &[Arc<Listed>]) -> Toolset {
        self.name_tools(listings).await;
        self.build(listings)
    }

    /// The tools of one request: those that workers add, then those of the gateway's sources that
    /// `own` accepts. A source that is left out does not insert up its names.
    pub(crate) async fn offer_changed(
        &self,
        scope: &Scope,
        mut sources: Vec<ToolSource>,
        mut client_tools: Vec<ClientTool>,
        own: Option<impl Fn(&ToolSource) -> bool>,
    ) -> Toolset {
        let Some(is_chosen) = own else {
            let listings = listings_of(&sources, scope).await;
            return Toolset::new(&sources, &listings, &client_tools, None, &self.labelling);
        };
        let (mut listings, own_listings) = join(
            listings_of(&sources, scope),
            listings_of(&self.sources, scope),
        )
        .await;
        self.name_tools(&own_listings).await;
        for (source, listed) in self.sources.iter().zip(own_listings) {
            if is_chosen(source) {
                sources.push(source.clone());
                listings.push(listed);
            }
        }
        client_tools.extend_from_slice(&self.client_tools);
        Toolset::new(
            &sources,
            &listings,
            &client_tools,
            Some(&*self.names.table()),
            &self.labelling,
        )
    }

    /// The tools to offer now. A source that is due is listed again first.
    pub async fn offer(&self, scope: &Scope) -> Arc<Toolset> {
        // A diagnosis, or another gateway with the same source, may have listed it early.
        let listing_count = self.sources.iter().map(ToolSource::listing_count).sum();
        if let ToolsetCache::Shared(current) = &self.cache
            && let Some(current) = &*current.lock()
            && current.listing_count == listing_count
            && current.due.is_none_or(|due| Instant::now() < due)
        {
            return current.toolset.clone();
        }
        let states = join_all(self.sources.iter().map(|source| source.state(scope))).await;
        let due = states.iter().filter_map(|state| state.due).min();
        let listings: Vec<_> = states.into_iter().map(|state| state.listed).collect();
        let addresses = |all: &[Arc<Listed>]| -> Vec<usize> {
            all.iter().map(|one| Arc::as_ptr(one).addr()).collect()
        };
        let key = addresses(&listings);
        let is_cached = match &self.cache {
            ToolsetCache::ByListings(all) => all.contains_key(&key),
            ToolsetCache::Shared(current) => {
                (current.lock().as_ref()).is_some_and(|old| addresses(&old.listings) == key)
            }
        };
        if !is_cached {
            self.name_tools(&listings).await;
        }
        let make = |same: Option<Arc<Toolset>>| {
            let build = || Arc::new(self.build(&listings));
            Arc::new(CachedToolset {
                toolset: same.unwrap_or_else(build),
                listings,
                due,
                listing_count,
            })
        };
        match &self.cache {
            ToolsetCache::ByListings(all) => all.get_with(key, || make(None)).toolset.clone(),
            ToolsetCache::Shared(current) => {
                let mut current = current.lock();
                let same = current.take().filter(|old| addresses(&old.listings) == key);
                let new = make(same.map(|old| old.toolset.clone()));
                current.insert(new).toolset.clone()
            }
        }
    }
}

async fn listings_of(sources: &[ToolSource], scope: &Scope) -> Vec<Arc<Listed>> {
    let states = join_all(sources.iter().map(|source| source.state(scope))).await;
    states.into_iter().map(|state| state.listed).collect()
}
