//! A source's cached listing.
//!
//! Concurrent requests share one listing. A source that fails keeps its last good one. If it was
//! slow to fail, no request waits for it again until it has recovered.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use sandgate_egress::RequestLog;
use sandgate_sandbox::{Listing, ListingReport, Scope};
use tokio::sync::watch;

use super::ToolSource;
use crate::tools::{Listed, ToolKind};

pub(in crate::tools) const RETRY_AFTER: Duration = Duration::from_secs(30);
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
    pub(super) fn slot(&self, binding_id: &str) -> Arc<ListingSlot> {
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
pub(super) struct ListingSlot {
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

impl ToolSource {
    /// How many of the listings that all callers share have ended.
    pub(in crate::tools) fn listing_count(&self) -> u64 {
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
    pub(in crate::tools) fn expire_listing(&self) {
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
    pub(super) fn slot_key(&self, binding_id: String) -> String {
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
    pub(super) fn state(&self) -> SourceState {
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
