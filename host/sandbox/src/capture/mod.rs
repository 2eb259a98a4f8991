//! Records what the host answers during one call, or gives those answers again.
//!
//! A fresh instance knows only what the host tells it. So the same code, given the same input and
//! the same answers, does the same, and whatever other code does differently is its own doing.

mod call;
mod collector;
pub(crate) mod directory;
mod exchange;
mod matching;
mod playback;
mod resume;
mod services;
mod sink;
mod wasi;

use std::sync::Arc;

pub(crate) use call::{Data, Piece};
pub use call::{Input, RecordedCall};
pub(crate) use collector::Collector;
pub use collector::MAX_RECORDED_BYTES;
pub use matching::{RequestChange, RequestChangeKind};
pub(crate) use playback::Playback;
pub(crate) use resume::{Earlier, Mode, Resumed};
pub use sink::{CallSink, FinishedCall};

use call::Answer;

#[derive(Clone)]
pub(crate) enum Capture {
    Record(Arc<Collector>),
    Replay(Arc<Playback>),
    /// A replay up to the place where the call was paused, and a recording from there on.
    Resume(Arc<Resumed>),
}

impl Capture {
    /// Reads a value of the cache or the scratch space.
    pub fn read(
        &self,
        function: &'static str,
        key: &str,
        live: impl FnOnce() -> Option<Vec<u8>>,
    ) -> Option<Vec<u8>> {
        match self.mode() {
            Mode::Record(collector) => {
                let value = live();
                collector.note(function, key, Ok(value.as_deref()));
                value
            }
            Mode::Replay(playback) => playback.read(function, key).ok().flatten(),
        }
    }

    /// For a function with no argument. `live` has no effect, so a replay may fall back on it.
    pub fn text(&self, function: &'static str, live: impl FnOnce() -> String) -> String {
        match self.mode() {
            Mode::Record(collector) => {
                let text = live();
                collector.note(function, "", Ok(Some(text.as_bytes())));
                text
            }
            Mode::Replay(playback) => {
                let recorded = playback.same(function, "").map(Answer::into_text);
                recorded.and_then(Result::ok).unwrap_or_else(live)
            }
        }
    }
}
