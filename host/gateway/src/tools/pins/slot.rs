//! What this process knows of one source's pins, and when it must ask the store.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use sha2::{Digest, Sha256};

use super::Remote;
use super::record::Record;
use crate::tools::Listed;

const RETRY_AFTER: Duration = Duration::from_secs(5);
/// Requests store at most so many sets of changes in this time, whatever a server lists.
const MAX_NOTES: usize = 32;
const NOTE_PERIOD: Duration = Duration::from_secs(3600);

#[derive(Default)]
pub(super) struct Slot {
    pub state: Mutex<SlotState>,
    /// Held while the store is asked, so that concurrent requests share the answer.
    pub syncing: tokio::sync::Mutex<()>,
}

#[derive(Default)]
pub(super) struct SlotState {
    /// None until the store has been read. Only an acceptance alters a pin, and that builds the
    /// gateway anew on every node.
    pub known: Option<Arc<Record>>,
    /// Why the store was last asked in vain, and when to ask again.
    pub failure: Option<(String, Instant)>,
    /// A listing that could not be pinned. It goes first, as a later one may have been changed.
    pub unpinned: Option<Arc<Listed>>,
    /// The sets of changes that have been stored lately.
    notes: Vec<(Instant, [u8; 32])>,
}

impl SlotState {
    /// Whether the source may offer tools whose pins are not known yet.
    pub fn lacks_pins(&self, remote: &Remote) -> bool {
        (self.known.as_ref()).is_none_or(|known| known.awaits_first_listing(remote))
    }

    pub fn needs_store(&mut self, remote: &Remote, listed: &Listed) -> bool {
        let is_paused = (self.failure.as_ref()).is_some_and(|(_, until)| Instant::now() < *until);
        !is_paused && (self.lacks_pins(remote) || self.new_changes(listed).is_some())
    }

    /// Takes the outcome of asking the store. Gives whether the listing has changes that are new to
    /// this process.
    pub fn settle(&mut self, remote: &Remote, listed: &Arc<Listed>, error: Option<String>) -> bool {
        self.failure = error.map(|error| (error, Instant::now() + RETRY_AFTER));
        if self.lacks_pins(remote) {
            // Workers may add too many sources to keep a listing of each.
            if !remote.is_added {
                self.unpinned.get_or_insert_with(|| listed.clone());
            }
            return false;
        }
        self.unpinned = None;
        let new = self.new_changes(listed);
        self.notes.extend(new.map(|it| (Instant::now(), it)));
        new.is_some()
    }

    /// A digest of the listing's changes, if it has any and they are due to be stored.
    fn new_changes(&mut self, listed: &Listed) -> Option<[u8; 32]> {
        let mut changed = self.known.as_ref()?.unaccepted(listed).peekable();
        changed.peek()?;
        let hash = changed.fold(Sha256::new(), |hash, tool| hash.chain_update(tool.digest()));
        let digest: [u8; 32] = hash.finalize().into();
        self.notes.retain(|(at, _)| at.elapsed() < NOTE_PERIOD);
        let is_due = self.notes.len() < MAX_NOTES && self.notes.iter().all(|it| it.1 != digest);
        is_due.then_some(digest)
    }
}
