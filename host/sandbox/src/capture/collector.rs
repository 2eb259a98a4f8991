//! Gathers the host's answers while a call runs, up to a size.

use parking_lot::Mutex;

use super::call::{Answer, Answers, Data, Failure};
use crate::HostError;
use crate::limits::MB;

/// A larger call is not kept, as a part of one could not be replayed.
pub const MAX_RECORDED_BYTES: usize = 2 * MB;
/// What an answer costs beyond its contents, which bounds their number too.
pub(super) const ANSWER_BYTES: usize = 64;

pub(crate) struct Collector {
    pub(super) seed: String,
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
            kept: Mutex::new(Some((answers, 0))),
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
        if *size > MAX_RECORDED_BYTES {
            *kept = None;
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
            });
            answers.host.len() - 1
        })
    }

    /// The answers and all that was counted, unless that is too much.
    pub fn finish(&self) -> Option<(Answers, usize)> {
        self.kept.lock().take()
    }
}
