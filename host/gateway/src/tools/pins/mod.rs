//! Remote tools are kept as they were first listed, so that a later change can be seen.
//!
//! Pins are in the store, and so hold after a restart and on every node. A request asks the store
//! only when it meets a source or a change that is new to this process.

mod changes;
mod record;
mod remote;
mod slot;
mod stored;
mod version;

pub use changes::{PinChange, PinChanges};
pub(crate) use remote::Remote;
pub(super) use remote::number_own_sources;
pub(crate) use stored::AddedSource;
pub use stored::{erase_pins, pins_over_quota};

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use sandgate_store::Store;
use schemars::JsonSchema;
use serde::Serialize;

use self::record::Record;
use self::slot::Slot;
use self::stored::PinStore;
use super::name_table::NameTable;
use super::{Listed, ListedTool, ToolSource};

/// How long a request waits for the store, for all of its sources together.
const STORE_TIMEOUT: Duration = Duration::from_secs(5);
/// For one gateway. The tools of any further source that its workers add count as added.
const MAX_ADDED_SOURCES: usize = 1000;
/// Above the sources that a gateway can have pins for.
const MAX_SLOTS: usize = 4000;

/// How a tool compares with its pin. It is `none` for a tool that no server lists.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum PinState {
    None,
    Pinned,
    Changed,
    Added,
}

impl PinState {
    pub fn is_unaccepted(self) -> bool {
        matches!(self, Self::Changed | Self::Added)
    }
}

/// One gateway's.
pub(crate) struct Pins {
    /// None outside a server, where pins last as long as the process.
    store: Option<PinStore>,
    is_read_only: AtomicBool,
    /// By the sources' keys.
    slots: Mutex<HashMap<String, Arc<Slot>>>,
}

/// The pins for one set of listings.
#[derive(Default)]
pub(crate) struct KnownPins {
    records: HashMap<String, Arc<Record>>,
    /// When to ask again for those that the store did not give.
    pub(super) retry_at: Option<Instant>,
    /// Each source for which the store was last asked in vain, and why.
    pub(super) failures: Vec<(Arc<str>, String)>,
}

impl KnownPins {
    /// A tool whose pin could not be read or stored counts as added.
    pub(super) fn state(&self, source: &ToolSource, tool: &ListedTool) -> PinState {
        let Some(remote) = (source.remote.as_ref()).filter(|_| !source.is_stand_in(tool)) else {
            return PinState::None;
        };
        let record = self.records.get(&remote.key);
        record.map_or(PinState::Added, |record| record.state(tool))
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    Request,
    /// A person is looking, so the store is brought up to date with every listing.
    Review,
}

/// What a remote source has listed.
struct Listing<'a> {
    source: &'a ToolSource,
    remote: &'a Remote,
    listed: &'a Arc<Listed>,
    names: &'a NameTable,
}

impl Pins {
    pub fn new(store: Option<Store>, org: Arc<str>, gateway: &str) -> Self {
        Self {
            store: store.map(|store| PinStore {
                store,
                org,
                gateway: gateway.to_owned(),
            }),
            is_read_only: AtomicBool::new(false),
            slots: Mutex::default(),
        }
    }

    pub(super) fn make_read_only(&self) {
        self.is_read_only.store(true, SeqCst);
    }

    /// Pins what is listed for the first time, and notes what has changed.
    pub(super) async fn check(
        &self,
        sources: &[ToolSource],
        listings: &[Arc<Listed>],
        names: &NameTable,
        purpose: Purpose,
    ) -> KnownPins {
        let (mut pins, mut deadline) = (KnownPins::default(), None);
        for (source, listed) in sources.iter().zip(listings) {
            // An empty listing may be a failed one, and must not count as the first.
            let is_listed = (listed.tools.first()).is_some_and(|it| !source.is_stand_in(it));
            let Some(remote) = (source.remote.as_deref()).filter(|_| is_listed) else {
                continue;
            };
            let slot = self.slot(&remote.key);
            let is_due =
                || purpose == Purpose::Review || slot.state.lock().needs_store(remote, listed);
            if is_due() {
                let deadline = *deadline.get_or_insert_with(|| Instant::now() + STORE_TIMEOUT);
                let _syncing = slot.syncing.lock().await;
                if is_due() {
                    let listing = Listing {
                        source,
                        remote,
                        listed,
                        names,
                    };
                    Box::pin(self.sync(&slot, &listing, deadline)).await;
                }
            }
            let state = slot.state.lock();
            if let Some(known) = &state.known {
                pins.records.insert(remote.key.clone(), known.clone());
            }
            if let Some((why, until)) = &state.failure {
                pins.failures.push((source.label().clone(), why.clone()));
                let retry_at = state.lacks_pins(remote).then_some(*until);
                pins.retry_at = pins.retry_at.into_iter().chain(retry_at).min();
            }
        }
        pins
    }

    fn slot(&self, key: &str) -> Arc<Slot> {
        let mut slots = self.slots.lock();
        if let Some(slot) = slots.get(key) {
            return slot.clone();
        }
        if slots.len() >= MAX_SLOTS {
            slots.clear();
        }
        slots.entry(key.to_owned()).or_default().clone()
    }

    async fn sync(&self, slot: &Slot, listing: &Listing<'_>, deadline: Instant) {
        let exchange = tokio::time::timeout_at(deadline.into(), self.exchange(slot, listing));
        let late = |_| Err("the store did not answer in time".to_owned());
        let error = exchange.await.unwrap_or_else(late).err();
        let gateway = self.store.as_ref().map(|it| it.gateway.as_str());
        let source = listing.source.label();
        if let Some(error) = &error {
            tracing::warn!(?gateway, ?source, %error, "tools' pins were not read or stored");
        }
        let has_news = (slot.state.lock()).settle(listing.remote, listing.listed, error);
        if has_news {
            tracing::warn!(?gateway, ?source, "a source's tools differ from their pins");
        }
    }

    /// The slot gets only what the store holds, so it stays right if this fails or is dropped.
    async fn exchange(&self, slot: &Slot, listing: &Listing<'_>) -> Result<(), String> {
        let (source, remote, listed) = (listing.source, listing.remote, listing.listed);
        let unpinned = slot.state.lock().unpinned.clone();
        let update = |record: &mut Record| {
            for listed in unpinned.iter().chain([listed]) {
                record.pin_first(remote, listed);
            }
            record.note_changes(listed, remote::is_shared(source), |tool| {
                let name = listing.names.name_of(source, tool);
                name.unwrap_or(&tool.definition.name).to_owned()
            });
        };
        let keep = |record: &Record| {
            slot.state.lock().known = Some(Arc::new(record.without_texts()));
        };
        let Some(store) = &self.store else {
            let known = slot.state.lock().known.clone();
            let mut record = known.as_deref().cloned().unwrap_or_default();
            update(&mut record);
            keep(&record);
            return Ok(());
        };

        let index = store.index().await.map_err(failed)?;
        let is_in_index = index.contains_key(&remote.key);
        let stored = (store.record(&remote.key, is_in_index).await).map_err(failed)?;
        keep(&stored);
        let mut updated = stored.clone();
        update(&mut updated);
        if self.is_read_only.load(SeqCst) {
            keep(&updated);
            return Ok(());
        }
        let added_sources = index.values().flatten().count();
        if remote.is_added && !is_in_index && added_sources >= MAX_ADDED_SOURCES {
            return Err(format!(
                "a gateway keeps pins for at most {MAX_ADDED_SOURCES} sources that workers add"
            ));
        }
        if updated != stored {
            // Another node may have pinned a listing since.
            let kept = store.update(&remote.key, is_in_index, update).await;
            keep(&kept.map_err(failed)?.ok_or_else(pins_over_quota)?);
        }
        if !is_in_index {
            let added = remote.is_added.then(|| AddedSource {
                label: source.label().to_string(),
                host: remote.host.clone(),
            });
            let fits = store.add_to_index(&remote.key, added).await;
            if !fits.map_err(failed)? {
                return Err(pins_over_quota());
            }
        }
        Ok(())
    }
}

/// The cause goes to the log, as it may name the operator's files.
fn failed(error: sandgate_store::Error) -> String {
    tracing::error!(%error, "the store failed while it was asked for pins");
    "the store failed; the server's log says why".to_owned()
}
