//! Which tools a gateway offers: their sources, listings, names, schemas and pins.

mod access;
mod choice;
mod described;
mod drafts;
mod format_hint;
mod label;
mod label_check;
mod large;
mod listed;
mod lookup;
mod merged;
mod name_table;
mod names;
mod pins;
mod schema;
mod search;
mod source;
mod stand_in;
mod stored_names;
mod toolset;
mod views;

pub(crate) use access::ToolAccess;
pub use label::{Basis, FlowMode, Label, ToolLabels};
pub(crate) use label::{Labelling, ToolKind, with_labels};
pub(crate) use label_check::KnownTool;
pub(crate) use large::in_batches;
pub use listed::{Listed, ListedTool, check_schema};
pub use lookup::ToolFilter;
pub(crate) use merged::MergedTools;
pub(crate) use name_table::ToolId;
pub(crate) use names::is_portable;
pub(crate) use pins::{AddedSource, KnownPins, Pins, Remote};
pub use pins::{PinChange, PinChanges, PinState, erase_pins, pins_over_quota};
pub use search::ToolSearch;
pub(crate) use search::{Audience, MAX_OFFERED, SearchSettings};
pub use source::{Listings, SourceState, ToolSource};
pub(crate) use stored_names::StoredNames;
pub use toolset::{ClientTool, OfferedTool, Toolset};

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::future::{join, join_all};
use parking_lot::Mutex;
use sandgate_sandbox::Scope;

use self::large::Overview;
use self::pins::Purpose;

/// For one gateway whose tools differ by caller.
const MAX_CACHED_TOOLSET_BYTES: u64 = 64 << 20;
const KEEP_UNUSED_TOOLSET: Duration = Duration::from_secs(600);

/// A gateway's tools. The [`Toolset`] is cached, and rebuilt only when a listing changes.
pub struct Tools {
    sources: Vec<ToolSource>,
    client_tools: Vec<ClientTool>,
    names: StoredNames,
    pins: Pins,
    pub(crate) labelling: Arc<Labelling>,
    /// Whether a source's requests carry each user's own token.
    pub(crate) acts_as_users: bool,
    cache: ToolsetCache,
    overview: Overview,
    search: SearchSettings,
}

enum ToolsetCache {
    Shared(Mutex<Option<Arc<CachedToolset>>>),
    /// By the addresses of the listings, which stay unique while the value holds them.
    ByListings(moka::sync::Cache<Vec<usize>, Arc<CachedToolset>>),
}

struct CachedToolset {
    /// Those of the sources whose listings can change.
    listings: Vec<Arc<Listed>>,
    toolset: Arc<Toolset>,
    due: Option<Instant>,
    /// The sum of the sources' counts of listings when it was made.
    listing_count: u64,
    /// When to build it again, if the store did not give all of its pins, or a fixed source failed.
    retry_at: Option<Instant>,
}

impl Tools {
    pub(crate) fn new(
        mut sources: Vec<ToolSource>,
        client_tools: Vec<ClientTool>,
        names: StoredNames,
        pins: Pins,
        labelling: Arc<Labelling>,
    ) -> Self {
        pins::number_own_sources(&mut sources);
        let mut alike = HashMap::<_, usize>::new();
        for source in &mut sources {
            let count = alike.entry(source.description.clone()).or_default();
            *count += 1;
            let identity = format!("{}\0{count}", source.description);
            source.identity = Some(name_table::stable_hash(&identity));
        }
        let varies_by_caller = sources.iter().any(ToolSource::lists_by_caller);
        let weight = |_: &Vec<usize>, current: &Arc<CachedToolset>| {
            let json = current.toolset.json.as_deref().unwrap_or_default();
            let withheld = current.toolset.withheld.iter().map(|it| &it.tool);
            let withheld =
                withheld.map(|it| it.definition.description.len() + it.offered_schema.len());
            u32::try_from(1024 + json.len() + withheld.sum::<usize>()).unwrap_or(u32::MAX)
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
            overview: Overview::of(&sources),
            search: SearchSettings::default(),
            acts_as_users: sources.iter().any(|it| it.stand_in.is_some()),
            sources,
            client_tools,
            names,
            pins,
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

    /// For a preview, which reads the stored names and pins of the gateway that it would replace, and
    /// adds none.
    pub fn record_no_names(&self) {
        self.names.make_read_only();
        self.pins.make_read_only();
    }

    async fn name_tools(&self, listings: &[Arc<Listed>]) {
        Box::pin((self.names).assign(&self.sources, listings, &self.client_tools)).await;
    }

    async fn check_pins(
        &self,
        sources: &[ToolSource],
        listings: &[Arc<Listed>],
        purpose: Purpose,
    ) -> KnownPins {
        if sources.iter().all(|source| source.remote.is_none()) {
            return KnownPins::default();
        }
        let names = self.names.table();
        Box::pin(self.pins.check(sources, listings, &names, purpose)).await
    }

    fn build(&self, listings: &[Arc<Listed>], pins: &KnownPins) -> Toolset {
        let table = self.names.table();
        Toolset::new(
            &self.sources,
            listings,
            &self.client_tools,
            Some(&*table),
            &self.labelling,
            pins,
        )
    }

    /// For a person to look at. Also gives each source whose pins were not read or stored, and why.
    pub(crate) async fn toolset_of(
        &self,
        listings: &[Arc<Listed>],
    ) -> (Toolset, Vec<(Arc<str>, String)>) {
        self.name_tools(listings).await;
        let pins = (self.check_pins(&self.sources, listings, Purpose::Review)).await;
        (self.build(listings, &pins), pins.failures)
    }

    /// The tools of one request: those that workers add, then those of the gateway's sources that
    /// `own` accepts. A source that is left out does not insert up its names.
    async fn offer_changed(
        &self,
        scope: &Scope,
        mut sources: Vec<ToolSource>,
        mut client_tools: Vec<ClientTool>,
        own: Option<impl Fn(&ToolSource) -> bool>,
    ) -> Toolset {
        let Some(is_chosen) = own else {
            let listings = listings_of(&sources, scope).await;
            let pins = self.check_pins(&sources, &listings, Purpose::Request).await;
            return Toolset::new(
                &sources,
                &listings,
                &client_tools,
                None,
                &self.labelling,
                &pins,
            );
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
        let pins = self.check_pins(&sources, &listings, Purpose::Request).await;
        Toolset::new(
            &sources,
            &listings,
            &client_tools,
            Some(&*self.names.table()),
            &self.labelling,
            &pins,
        )
    }

    /// The tools to offer now. A source that is due is listed again first.
    pub async fn offer(&self, scope: &Scope) -> Arc<Toolset> {
        // A diagnosis, or another gateway with the same source, may have listed it early.
        let listing_count = self.changing_sources().map(ToolSource::listing_count).sum();
        if let ToolsetCache::Shared(current) = &self.cache
            && let Some(current) = &*current.lock()
            && current.listing_count == listing_count
            && current.due.is_none_or(|due| Instant::now() < due)
        {
            return current.toolset.clone();
        }
        let states = join_all(self.changing_sources().map(|source| source.state(scope))).await;
        let due = states.iter().filter_map(|state| state.due).min();
        let listings: Vec<_> = states.into_iter().map(|state| state.listed).collect();
        let key = addresses(&listings);
        let (mut same, mut pins) = (self.cached(&key), KnownPins::default());
        let mut all = Vec::new();
        if same.is_none() {
            let retry_at;
            (all, retry_at) = Box::pin(self.with_fixed(&listings, scope)).await;
            self.name_tools(&all).await;
            pins = (self.check_pins(&self.sources, &all, Purpose::Request)).await;
            pins.retry_at = pins.retry_at.into_iter().chain(retry_at).min();
            // Another request may have built it meanwhile.
            same = self.cached(&key);
        }
        let (toolset, retry_at) = match &same {
            Some(same) => (same.toolset.clone(), same.retry_at),
            None => (Arc::new(self.build(&all, &pins)), pins.retry_at),
        };
        let new = Arc::new(CachedToolset {
            toolset: toolset.clone(),
            listings,
            due: due.into_iter().chain(retry_at).min(),
            listing_count,
            retry_at,
        });
        match &self.cache {
            ToolsetCache::ByListings(all) if same.is_none() => all.insert(key, new),
            ToolsetCache::ByListings(_) => {}
            ToolsetCache::Shared(current) => *current.lock() = Some(new),
        }
        toolset
    }

    /// What was built from the listings at these addresses, unless it is due to be built again.
    fn cached(&self, key: &[usize]) -> Option<Arc<CachedToolset>> {
        let found = match &self.cache {
            ToolsetCache::ByListings(all) => all.get(key),
            ToolsetCache::Shared(current) => current.lock().clone(),
        };
        found.filter(|it| {
            addresses(&it.listings) == key && it.retry_at.is_none_or(|at| Instant::now() < at)
        })
    }
}

fn addresses(listings: &[Arc<Listed>]) -> Vec<usize> {
    listings.iter().map(|one| Arc::as_ptr(one).addr()).collect()
}

async fn listings_of(sources: &[ToolSource], scope: &Scope) -> Vec<Arc<Listed>> {
    let states = in_batches(sources.iter().map(|it| it.state(scope)).collect()).await;
    states.into_iter().map(|state| state.listed).collect()
}
