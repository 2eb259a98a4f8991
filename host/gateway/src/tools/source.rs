//! A plugin binding that offers tools, and its cached listing.
//!
//! Concurrent requests share one listing. A source that fails keeps its last good one. If it was
//! slow to fail, no request waits for it again until it has recovered.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use sandgate_egress::{Outlet, RequestLog};
use sandgate_sandbox::{Binding, Listing, ListingReport, Scope};
use tokio::sync::watch;

use super::choice::Choice;
use super::{Listed, Remote, ToolKind, ToolLabels, stand_in};

pub(super) const RETRY_AFTER: Duration = Duration::from_secs(30);
/// How long requests wait for a new listing when they could use the old one.
const MAX_REFRESH_WAIT: Duration = Duration::from_secs(2);
const KEEP_UNUSED: Duration = Duration::from_secs(3600);
const MAX_KEPT_LISTINGS: u64 = 50_000;

/// Listings by binding. They outlive a change of settings that leaves the binding as it was.
#[derive(Clone)]
pub struct Listings(moka::sync::Cache<String, Arc<ListingSlot>>);

impl Default for Listings {
    fn default() -> Self {
        Self(
            moka::sync::Cache::builder()
                .max_capacity(MAX_KEPT_LISTINGS)
                .time_to_idle(KEEP_UNUSED)
                .build(),
        )
    }
}

impl Listings {
    fn slot(&self, binding_id: &str) -> Arc<ListingSlot> {
        self.0.get_with_by_ref(binding_id, Arc::default)
    }
}

/// What is known of a source.
#[derive(Clone, Default)]
pub struct SourceState {
    /// The last good listing; empty if there has been none.
    pub listed: Arc<Listed>,
    /// Why the last listing failed.
    pub error: Option<Arc<str>>,
    /// When to list again; none for never.
    pub due: Option<Instant>,
}

#[derive(Default)]
struct ListingSlot {
    progress: Mutex<SlotState>,
    listing_count: AtomicU64,
    /// Whether the latest listing, for whichever caller, was slow and then failed.
    stalls: AtomicBool,
    /// Why the latest listing, for whichever caller, failed.
    latest_error: Mutex<Option<String>>,
}

#[derive(Default)]
struct SlotState {
    state: Option<SourceState>,
    refresh: Option<Refresh>,
}

#[derive(Clone)]
struct Refresh {
    /// Closes when the listing is ended.
    ended: watch::Receiver<()>,
    started: Instant,
    /// Only the request that began it has these.
    requests: Option<Arc<RequestLog>>,
}

/// Puts a listing into the record of the request that began it, however that request's wait ends.
struct BegunListing<'a> {
    source: &'a ToolSource,
    scope: &'a Scope,
    slot: &'a ListingSlot,
    started: Instant,
    requests: Arc<RequestLog>,
}

impl Drop for BegunListing<'_> {
    fn drop(&mut self) {
        let is_over = self.slot.progress.lock().refresh.is_none();
        let error = self.slot.state().error;
        self.scope.record_listing(ListingReport {
            source: &self.source.label,
            plugin: self.source.binding.plugin().version(),
            started: self.started,
            requests: Some(self.requests.clone()),
            outcome: is_over.then(|| error.as_deref().map_or(Ok(()), Err)),
        });
    }
}

#[derive(Clone)]
pub struct ToolSource {
    label: Arc<str>,
    /// What the reach report calls it: the name in its settings, or else its label.
    pub(crate) title: Arc<str>,
    /// The host of an HTTP-API tool. A model is told of those of one host as one source.
    pub(crate) api_host: Option<Arc<str>>,
    catalogue_id: Option<Arc<str>>,
    /// Whether its label is the `as` of its entry, which then starts its tools' names.
    pub(crate) is_account: bool,
    /// None if all its tools are offered.
    choice: Option<Arc<Choice>>,
    /// Distinguishes it from a gateway's other sources. It holds no secret.
    pub(crate) description: Arc<str>,
    /// The key under which its tools' names are stored. None for a source that a worker adds.
    pub(super) identity: Option<u64>,
    /// What a model is told first when a call times out or crashes.
    pub(crate) failure: Option<&'static str>,
    pub(crate) kind: ToolKind,
    /// What the operator says of all its tools.
    pub(crate) labels: Arc<ToolLabels>,
    /// Set if a server lists its tools, which are then pinned.
    pub(crate) remote: Option<Arc<Remote>>,
    /// Set if its requests go to a program, and not to the network.
    pub(crate) process: Option<Arc<Outlet>>,
    /// What it offers a user who has yet to sign in. Set if it acts as its users.
    pub(super) stand_in: Option<Arc<Listed>>,
    binding: Arc<Binding>,
    slot: Arc<ListingSlot>,
    listings: Listings,
}

impl ToolSource {
    pub(crate) fn new(label: &str, binding: Arc<Binding>, listings: &Listings) -> Self {
        Self {
            label: label.into(),
            title: label.into(),
            api_host: None,
            catalogue_id: None,
            is_account: false,
            choice: None,
            description: label.into(),
            identity: None,
            failure: None,
            kind: ToolKind::default(),
            labels: Arc::default(),
            remote: None,
            process: None,
            stand_in: stand_in::listing(label, &binding),
            slot: listings.slot(binding.id()),
            binding,
            listings: listings.clone(),
        }
    }

    pub(crate) fn in_catalogue(mut self, id: &str, account: Option<&str>) -> Self {
        if let Some(account) = account {
            self.description = format!("{id}\0{account}").into();
        }
        (self.catalogue_id, self.is_account) = (Some(id.into()), account.is_some());
        self
    }

    /// With only these of its tools, or all if there is no list.
    pub(crate) fn limited_to(mut self, names: Option<BTreeSet<String>>) -> Self {
        let Some(names) = names else {
            return self;
        };
        if let Some(remote) = &mut self.remote {
            Arc::make_mut(remote).limit_to(&names);
        }
        self.choice = Some(Arc::new(Choice::new(names)));
        self.slot = (self.listings).slot(&self.slot_key(self.binding.id().to_owned()));
        self
    }

    pub(crate) fn is_limited(&self) -> bool {
        self.choice.is_some()
    }

    /// What its last listing showed to be wrong with the names that were chosen.
    pub(crate) fn unknown_tools(&self) -> Vec<String> {
        self.slot.state().listed.unknown.clone()
    }

    /// The name that the model sees for one of its tools, unless that is taken.
    pub(crate) fn name_for<'a>(&self, own_name: &'a str) -> Cow<'a, str> {
        match self.is_account {
            true => format!("{}_{own_name}", self.label).into(),
            false => own_name.into(),
        }
    }

    /// Equal for two of a gateway's own sources only if they are the same.
    pub(crate) fn identity(&self) -> Option<u64> {
        self.identity
    }

    pub fn label(&self) -> &Arc<str> {
        &self.label
    }

    /// Its id in the catalogue, if that is where it comes from.
    pub fn catalogue_id(&self) -> Option<&str> {
        self.catalogue_id.as_deref()
    }

    pub fn binding(&self) -> &Arc<Binding> {
        &self.binding
    }

    /// Whether its tool is written in the settings, so that its listing never changes.
    pub(super) fn is_fixed(&self) -> bool {
        matches!(self.kind, ToolKind::HttpApi | ToolKind::Function) && self.remote.is_none()
    }

    pub(super) fn lists_by_caller(&self) -> bool {
        !self.is_fixed() && self.binding.varies_by_caller()
    }

    /// How many of the listings that all callers share have ended.
    pub(super) fn listing_count(&self) -> u64 {
        self.slot.listing_count.load(SeqCst)
    }

    /// The listing to use for this caller.
    pub async fn state(&self, scope: &Scope) -> SourceState {
        match self.stand_in {
            Some(_) => Box::pin(self.state_for_user(scope, self.listed_state(scope))).await,
            None => self.listed_state(scope).await,
        }
    }

    async fn listed_state(&self, scope: &Scope) -> SourceState {
        let slot = self.slot_for(scope);
        let (mut refresh, before) = {
            let mut progress = slot.progress.lock();
            match progress.state.clone() {
                Some(state) if state.due.is_none_or(|due| Instant::now() < due) => return state,
                before => (self.join_refresh(&slot, &mut progress, scope), before),
            }
        };
        let _begun = refresh.requests.take().map(|requests| BegunListing {
            source: self,
            scope,
            slot: &slot,
            started: refresh.started,
            requests,
        });
        let stalls = self.slot.stalls.load(SeqCst);
        match before {
            Some(failing) if failing.error.is_some() && stalls => return failing,
            None if !stalls => drop(refresh.ended.changed().await),
            _ => drop(
                tokio::time::timeout_at(
                    (refresh.started + MAX_REFRESH_WAIT).into(),
                    refresh.ended.changed(),
                )
                .await,
            ),
        }
        slot.state()
    }

    /// Why its latest listing failed, for whichever caller that was.
    pub(crate) fn latest_error(&self) -> Option<String> {
        self.slot.latest_error.lock().clone()
    }

    /// Why the listing that this caller gets is missing or stale.
    pub(crate) fn error_for(&self, scope: &Scope) -> Option<Arc<str>> {
        let slot = self.slot_for(scope);
        let progress = slot.progress.lock();
        progress.state.as_ref()?.error.clone()
    }

    /// Lists now, due or not, and waits for the outcome.
    pub async fn refresh(&self, scope: &Scope) -> SourceState {
        match self.stand_in {
            Some(_) => Box::pin(self.state_for_user(scope, self.list_now(scope))).await,
            None => self.list_now(scope).await,
        }
    }

    async fn list_now(&self, scope: &Scope) -> SourceState {
        let slot = self.slot_for(scope);
        let mut refresh = self.join_refresh(&slot, &mut slot.progress.lock(), scope);
        let _closed = refresh.ended.changed().await;
        slot.state()
    }

    /// Makes the listing that all callers share due now.
    pub(super) fn expire_listing(&self) {
        if let Some(state) = &mut self.slot.progress.lock().state {
            state.due = Some(Instant::now());
        }
    }

    fn slot_for(&self, scope: &Scope) -> Arc<ListingSlot> {
        match self.lists_by_caller() {
            true => (self.listings).slot(&self.slot_key(self.binding.id_for(scope))),
            false => self.slot.clone(),
        }
    }

    /// Sources share a listing only if they choose the same tools.
    fn slot_key(&self, binding_id: String) -> String {
        match &self.choice {
            Some(choice) => format!("{binding_id}/{}", choice.digest),
            None => binding_id,
        }
    }

    /// The listing runs on a task of its own, so that it survives the request that began it.
    fn join_refresh(
        &self,
        slot: &Arc<ListingSlot>,
        progress: &mut SlotState,
        scope: &Scope,
    ) -> Refresh {
        let mut requests = None;
        let start = || {
            let log = Arc::<RequestLog>::default();
            requests = Some(log.clone());
            let (running, ended) = watch::channel(());
            let (source, slot, detached) =
                (self.clone(), slot.clone(), scope.detached().logged(log));
            // A slot in use must still be found when settings next change, however late that is.
            let id = match self.is_fixed() {
                true => self.binding.id().to_owned(),
                false => self.binding.id_for(scope),
            };
            (self.listings.0).insert(self.slot_key(id), slot.clone());
            let started = Instant::now();
            sandgate_cpu_share::spawn(async move {
                let outcome = source.list(&detached).await;
                let stalled = outcome.is_err() && started.elapsed() > MAX_REFRESH_WAIT;
                source.slot.stalls.store(stalled, SeqCst);
                *source.slot.latest_error.lock() = outcome.as_ref().err().cloned();
                slot.store(outcome);
                drop(running);
            });
            Refresh {
                ended,
                started,
                requests: None,
            }
        };
        let refresh = progress.refresh.get_or_insert_with(start).clone();
        Refresh {
            requests,
            ..refresh
        }
    }

    async fn list(&self, scope: &Arc<Scope>) -> Result<Listed, String> {
        let invocation = self.binding.list_tools(scope).await;
        let (is_pinned, are_checked) = (self.remote.is_some(), self.kind == ToolKind::HttpApi);
        let (choice, plugin) = (self.choice.clone(), self.binding.plugin().clone());
        let prepare = move |mut listing: Listing| {
            let unknown = choice.map(|it| it.apply(plugin.id(), &mut listing));
            let mut listed = Listed::new(listing, are_checked);
            listed.unknown = unknown.unwrap_or_default();
            listed.warnings.extend_from_slice(&listed.unknown);
            for tool in listed.tools.iter().filter(|_| is_pinned) {
                tool.digest();
            }
            listed
        };
        let listed = match invocation
            .result
            .unwrap_or_else(|fault| Err(fault.detail()))
        {
            // Compiling schemas and hashing them can take a while.
            Ok(listing) => sandgate_cpu_share::blocking(move || prepare(listing))
                .await
                .map_err(|error| error.to_string()),
            Err(error) => Err(error),
        };
        match &listed {
            Ok(listed) => listed.warnings.iter().for_each(|warning| tracing::warn!(source = ?self.label, ?warning, "a tool listing has a flaw")),
            Err(error) => tracing::warn!(source = ?self.label, ?error, "tools could not be listed"),
        }
        listed
    }
}

impl ListingSlot {
    fn state(&self) -> SourceState {
        self.progress.lock().state.clone().unwrap_or_default()
    }

    fn store(&self, outcome: Result<Listed, String>) {
        let mut progress = self.progress.lock();
        let now = Instant::now();
        progress.refresh = None;
        progress.state = Some(match outcome {
            Ok(listed) => SourceState {
                due: listed.valid_for.map(|valid| now + valid),
                listed: Arc::new(listed),
                error: None,
            },
            Err(error) => SourceState {
                listed: progress.state.take().unwrap_or_default().listed,
                error: Some(error.into()),
                due: Some(now + RETRY_AFTER),
            },
        });
        self.listing_count.fetch_add(1, SeqCst);
    }
}
