//! Gives a call's recorded answers to a replay. What the replay writes stays here.

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::time::Instant;

use jiff::Timestamp;
use parking_lot::Mutex;

use super::call::{Answer, Answers};
use super::matching::{RequestChange, Requests};
use super::wasi::Readings;
use crate::HostError;
use crate::limits::MB;
use crate::text::clipped;

const MAX_NOTES: usize = 32;
const MAX_NOTE_BYTES: usize = 256;
/// What a replay may hold of its own writes, to read them back.
const MAX_WRITTEN_BYTES: usize = 64 * MB;

pub(crate) struct Playback {
    /// Whether requests are checked against the manifest's `hosts` first.
    pub checks_hosts: bool,
    /// For a resumed call: each answer is given once, and only to the very same request.
    is_strict: bool,
    pub(super) seed: String,
    pub(super) wall_clock: Mutex<Readings>,
    pub(super) monotonic_clock: Mutex<Readings>,
    pub(super) requests: Mutex<Requests>,
    host: Mutex<Host>,
}

#[derive(Default)]
struct Host {
    /// Each with whether it has been given.
    answers: Vec<(Answer, bool)>,
    /// Places in `answers`, by function and request.
    places: HashMap<(String, String), VecDeque<usize>>,
    /// By the function that reads it, and the key.
    written: HashMap<(&'static str, String), Option<Vec<u8>>>,
    written_bytes: usize,
    unrecorded: BTreeSet<String>,
}

impl Playback {
    pub fn new(answers: Answers, began_at: Timestamp, checks_hosts: bool) -> Self {
        let mut host = Host::default();
        for (place, answer) in answers.host.into_iter().enumerate() {
            let key = (answer.function.clone(), answer.request.clone());
            host.places.entry(key).or_default().push_back(place);
            host.answers.push((answer, false));
        }
        let began_at = u64::try_from(began_at.as_nanosecond()).unwrap_or(0);
        let now = Instant::now();
        Self {
            checks_hosts,
            is_strict: false,
            seed: answers.seed,
            wall_clock: Mutex::new(Readings::new(answers.wall_clock, began_at, now)),
            monotonic_clock: Mutex::new(Readings::new(answers.monotonic_clock, 0, now)),
            requests: Mutex::new(Requests::new(answers.http)),
            host: Mutex::new(host),
        }
    }

    pub(super) fn strict(mut self) -> Self {
        self.is_strict = true;
        self
    }

    pub fn same_text(&self, function: &str, request: &str) -> Option<String> {
        self.same(function, request)?.into_text().ok()
    }

    pub fn nearest_text(&self, function: &str, request: &str) -> Result<String, HostError> {
        self.nearest(function, request)?.into_text()
    }

    /// All that a function returned, in order.
    pub fn texts_of(&self, function: &str) -> Vec<String> {
        let host = self.host.lock();
        let answers = host.answers.iter().filter(|it| it.0.function == function);
        let texts = answers.filter_map(|it| it.0.clone().into_text().ok());
        texts.collect()
    }

    /// The next answer to this very request. The last one is given as often as it is asked for.
    pub(super) fn same(&self, function: &str, request: &str) -> Option<Answer> {
        let answer = self.take_same(function, request);
        if answer.is_none() && self.is_strict {
            self.note_unrecorded(function, request);
        }
        answer
    }

    fn take_same(&self, function: &str, request: &str) -> Option<Answer> {
        let host = &mut *self.host.lock();
        let key = (function.to_owned(), request.to_owned());
        let places = host.places.get_mut(&key)?;
        let place = match places.len() {
            1 if !self.is_strict => *places.front()?,
            _ => places.pop_front()?,
        };
        let (answer, given) = host.answers.get_mut(place)?;
        *given = true;
        Some(answer.clone())
    }

    /// The same, or else the function's next answer, as a new version may word a prompt anew.
    pub(super) fn nearest(&self, function: &str, request: &str) -> Result<Answer, HostError> {
        if let Some(answer) = self.same(function, request) {
            return Ok(answer);
        }
        self.note_unrecorded(function, request);
        let mut host = self.host.lock();
        let mut answers = host.answers.iter_mut();
        let next = answers.find(|(answer, given)| !*given && answer.function == function);
        let next = next.filter(|_| !self.is_strict);
        let (answer, given) = next.ok_or_else(|| {
            HostError::Failed(format!("the recording has no answer for `{function}`"))
        })?;
        *given = true;
        Ok(answer.clone())
    }

    /// A key that the old version never read has no value.
    pub(super) fn read(
        &self,
        function: &'static str,
        key: &str,
    ) -> Result<Option<Vec<u8>>, HostError> {
        let written = self
            .host
            .lock()
            .written
            .get(&(function, key.to_owned()))
            .cloned();
        if let Some(value) = written {
            return Ok(value);
        }
        let Some(answer) = self.same(function, key) else {
            self.note_unrecorded(function, key);
            return Ok(None);
        };
        answer.into_value()
    }

    /// Makes `value` what the function `reader` gives for `key` from here on.
    pub fn write(
        &self,
        reader: &'static str,
        key: String,
        value: Option<Vec<u8>>,
    ) -> Result<(), HostError> {
        // The write was made before the pause, and later reads have their own answers.
        if self.is_strict {
            return Ok(());
        }
        let mut host = self.host.lock();
        let key = (reader, key);
        let cost = |value: &Option<Vec<u8>>| 96 + key.1.len() + value.as_ref().map_or(0, Vec::len);
        let bytes = host.written_bytes - host.written.get(&key).map_or(0, cost) + cost(&value);
        if bytes > MAX_WRITTEN_BYTES {
            let most = MAX_WRITTEN_BYTES / MB;
            let reason = format!("a replayed call can write at most {most} MB");
            return Err(HostError::Limit(reason));
        }
        host.written_bytes = bytes;
        host.written.insert(key, value);
        Ok(())
    }

    fn note_unrecorded(&self, function: &str, request: &str) {
        let mut host = self.host.lock();
        if host.unrecorded.len() < MAX_NOTES {
            let note = format!("{function} {request:.MAX_NOTE_BYTES$}");
            host.unrecorded.insert(clipped(note, MAX_NOTE_BYTES));
        }
    }

    /// How its HTTP requests differed, and what else it asked that the old version did not.
    pub fn finish(&self) -> (Vec<RequestChange>, Vec<String>) {
        let unrecorded = std::mem::take(&mut self.host.lock().unrecorded);
        (self.requests.lock().finish(), Vec::from_iter(unrecorded))
    }
}
