//! One source's pins, and the changes to its tools that have been seen and not accepted.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::version::Version;
use super::{PinState, Remote};
use crate::tools::{Listed, ListedTool};

/// For the pinned versions, and again for the changes. A pin without its text still holds.
const MAX_TEXT_BYTES: usize = 4 << 20;
const MAX_CHANGES: usize = 10_000;
/// For one tool of a source whose listing differs by caller. The oldest goes first.
const MAX_VERSIONS: usize = 32;
const MAX_COVERED_NAMES: usize = 10_000;
/// A change that no request has met for this long is no longer shown.
const KEEP_CHANGE_DAYS: i64 = 7;

/// Its maps are by the hash of the source's own name for a tool. A pin stays when its tool goes, so
/// that the tool cannot come back changed.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Record {
    /// The names that `allowedTools` has let through so far. Any other has yet to be first listed.
    covered: BTreeSet<u64>,
    /// Whether the source has been listed without `allowedTools`.
    covers_all: bool,
    pins: BTreeMap<u64, Pinned>,
    changes: BTreeMap<u64, SeenChange>,
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Pinned {
    /// Newest last.
    digests: Vec<String>,
    /// The newest, if there was room for it.
    pub version: Option<Version>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct SeenChange {
    /// The name that the model sees.
    pub name: String,
    pub digest: String,
    pub version: Version,
    /// In days since 1970, so that seeing it again seldom needs a write.
    day: i64,
}

impl Record {
    /// For a source whose pins are damaged: each of its tools has to be accepted.
    pub fn lost() -> Self {
        Self {
            covers_all: true,
            ..Self::default()
        }
    }

    /// All that a request needs.
    pub fn without_texts(&self) -> Self {
        let bare = |(name, pinned): (&u64, &Pinned)| {
            let (digests, version) = (pinned.digests.clone(), None);
            (*name, Pinned { digests, version })
        };
        Self {
            covered: self.covered.clone(),
            covers_all: self.covers_all,
            pins: self.pins.iter().map(bare).collect(),
            changes: BTreeMap::new(),
        }
    }

    pub fn pin(&self, name_hash: u64) -> Option<&Pinned> {
        self.pins.get(&name_hash)
    }

    pub fn state(&self, tool: &ListedTool) -> PinState {
        match self.pin(tool.name_hash) {
            Some(pinned) if pinned.digests.iter().any(|it| it == tool.digest()) => PinState::Pinned,
            Some(_) => PinState::Changed,
            None => PinState::Added,
        }
    }

    pub fn unaccepted<'a>(&'a self, listed: &'a Listed) -> impl Iterator<Item = &'a ListedTool> {
        let tools = listed.tools.iter().map(|tool| &**tool);
        tools.filter(move |tool| self.state(tool).is_unaccepted())
    }

    /// Whether no listing so far could have shown a tool that this source may now offer.
    pub fn awaits_first_listing(&self, remote: &Remote) -> bool {
        let allowed = remote.allowed.as_ref();
        !self.covers_all && allowed.is_none_or(|names| !names.is_subset(&self.covered))
    }

    /// Pins the tools that no earlier listing could have shown.
    pub fn pin_first(&mut self, remote: &Remote, listed: &Listed) {
        if !self.awaits_first_listing(remote) {
            return;
        }
        let mut room = self.room_for_pins();
        for tool in &listed.tools {
            let name = tool.name_hash;
            if !self.covered.contains(&name) && !self.pins.contains_key(&name) {
                let digests = vec![tool.digest().to_owned()];
                let version = Some(Version::of(tool)).filter(|it| take(&mut room, it.bytes()));
                self.pins.insert(name, Pinned { digests, version });
            }
        }
        self.covered.extend(remote.allowed.iter().flatten());
        if remote.allowed.is_none() || self.covered.len() > MAX_COVERED_NAMES {
            (self.covered, self.covers_all) = (BTreeSet::new(), true);
        }
    }

    pub fn changes(&self) -> impl Iterator<Item = (&u64, &SeenChange)> {
        let oldest = today() - KEEP_CHANGE_DAYS;
        self.changes.iter().filter(move |(_, it)| it.day >= oldest)
    }

    /// Notes the listing's changes, as far as there is room. Unless it `is_shared` by all callers,
    /// those that others have met stay.
    pub fn note_changes(
        &mut self,
        listed: &Listed,
        is_shared: bool,
        name_of: impl Fn(&ListedTool) -> String,
    ) {
        let day = today();
        let mut changes = std::mem::take(&mut self.changes);
        changes.retain(|_, it| !is_shared && it.day >= day - KEEP_CHANGE_DAYS);
        for tool in self.unaccepted(listed) {
            changes.remove(&tool.name_hash);
        }
        let used: usize = changes.values().map(SeenChange::bytes).sum();
        let mut room = MAX_TEXT_BYTES.saturating_sub(used);
        for tool in self.unaccepted(listed) {
            let change = SeenChange {
                name: name_of(tool),
                digest: tool.digest().to_owned(),
                version: Version::of(tool),
                day,
            };
            if changes.len() < MAX_CHANGES && take(&mut room, change.bytes()) {
                changes.insert(tool.name_hash, change);
            }
        }
        self.changes = changes;
    }

    /// Pins exactly these versions. Unless the listing `is_shared` by all callers, the earlier ones
    /// stay accepted too, as other callers may still get them.
    pub fn accept<'a>(
        &mut self,
        changes: impl Iterator<Item = (u64, &'a SeenChange)>,
        is_shared: bool,
    ) {
        let mut room = self.room_for_pins();
        for (name, change) in changes {
            let pinned = self.pins.entry(name).or_default();
            (pinned.digests).retain(|it| !is_shared && *it != change.digest);
            if pinned.digests.len() >= MAX_VERSIONS {
                pinned.digests.remove(0);
            }
            pinned.digests.push(change.digest.clone());
            room += pinned.version.as_ref().map_or(0, Version::bytes);
            pinned.version = Some(change.version.clone()).filter(|it| take(&mut room, it.bytes()));
            if (self.changes.get(&name)).is_some_and(|it| it.digest == change.digest) {
                self.changes.remove(&name);
            }
        }
    }

    fn room_for_pins(&self) -> usize {
        let versions = self.pins.values().filter_map(|it| it.version.as_ref());
        MAX_TEXT_BYTES.saturating_sub(versions.map(Version::bytes).sum())
    }
}

impl SeenChange {
    pub fn bytes(&self) -> usize {
        self.name.len() + self.version.bytes()
    }
}

/// Takes `bytes` out of `room`, if it has that many.
pub(super) fn take(room: &mut usize, bytes: usize) -> bool {
    let fits = bytes <= *room;
    if fits {
        *room -= bytes;
    }
    fits
}

fn today() -> i64 {
    Timestamp::now().as_second() / 86_400
}
