//! Gathers the host's answers while a call runs, up to a size.

use parking_lot::Mutex;
use serde::Serialize;

use super::call::{Answer, Answers, Data, Failure};
use crate::HostError;
use crate::budget::MemoryCharge;
use crate::limits::MB;

/// A larger call is not kept, as a part of one could not be replayed.
pub const MAX_RECORDED_BYTES: usize = 2 * MB;
/// A call cannot be paused once the host's answers to it are larger than this.
const MAX_PAUSED_BYTES: usize = 16 * MB;
/// What an answer costs beyond its contents, which bounds their number too.
pub(super) const ANSWER_BYTES: usize = 64;

pub(crate) struct Collector {
    pub(super) seed: String,
    /// The last reading before a pause, from which the monotonic clock goes on.
    pub(super) monotonic_from: u64,
    /// Set for a call that may be paused, which keeps more.
    memory: Option<Mutex<MemoryCharge>>,
    /// With their size. None once the call has ended, or has grown too large.
    kept: Mutex<Option<(Answers, usize)>>,
}

impl Collector {
    pub fn new() -> Self {
        let seed = hex::encode(rand::random::<[u8; 32]>());
        let answers = Answers {
            seed: seed.clone(),
            ..Answers::default()
        };
        Self {
            seed,
            monotonic_from: 0,
            memory: None,
            kept: Mutex::new(Some((answers, 0))),
        }
    }

    /// For a call that may be paused. `earlier` is what it was told before its last pause.
    pub fn for_pause(earlier: Option<Answers>, memory: MemoryCharge) -> Self {
        let memory = Some(Mutex::new(memory));
        match earlier {
            None => Self {
                memory,
                ..Self::new()
            },
            Some(answers) => Self {
                seed: answers.seed.clone(),
                monotonic_from: answers.monotonic_clock.last().copied().unwrap_or(0),
                memory,
                kept: Mutex::new(Some((answers, 0))),
            },
        }
    }

    /// Counts `bytes`, and says whether the call can still be kept.
    pub fn count(&self, bytes: usize) -> bool {
        self.add(bytes, |_| ()).is_some()
    }

    /// Runs `add` only if there is room, so that nothing large is copied in vain.
    pub(super) fn add<T>(&self, bytes: usize, add: impl FnOnce(&mut Answers) -> T) -> Option<T> {
        let mut kept = self.kept.lock();
        let (answers, size) = kept.as_mut()?;
        *size = size.saturating_add(bytes);
        let fits = match &self.memory {
            Some(memory) => *size <= MAX_PAUSED_BYTES && memory.lock().grow(bytes),
            None => *size <= MAX_RECORDED_BYTES,
        };
        if !fits {
            *kept = None;
            if let Some(memory) = &self.memory {
                memory.lock().shrink(usize::MAX);
            }
            return None;
        }
        Some(add(answers))
    }

    /// Gives the answer's place.
    pub(super) fn note(
        &self,
        function: &str,
        request: &str,
        result: Result<Option<&[u8]>, &HostError>,
    ) -> Option<usize> {
        let value = result.ok().flatten();
        let bytes = ANSWER_BYTES + request.len() + value.map_or(0, <[u8]>::len);
        self.add(bytes, |answers| {
            answers.host.push(Answer {
                function: function.to_owned(),
                request: request.to_owned(),
                value: value.map(|bytes| Data(bytes.to_vec())),
                pieces: None,
                error: result.err().map(Failure::from),
                is_open: false,
            });
            answers.host.len() - 1
        })
    }

    pub fn note_json(
        &self,
        function: &str,
        request: &str,
        result: Result<&impl Serialize, &HostError>,
    ) {
        // The function holds a tool's name, which the plugin chooses.
        if self.count(function.len()) {
            let written = result.map(|value| serde_json::to_vec(value).unwrap_or_default());
            let value = written.as_deref().map(Some).map_err(|error| *error);
            self.note(function, request, value);
        }
    }

    /// The answers and all that was counted, unless that is too much.
    pub fn finish(&self) -> Option<(Answers, usize)> {
        self.kept.lock().take()
    }
}
