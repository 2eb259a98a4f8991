//! Gives a paused call its earlier answers again, and lets it go on from there.
//!
//! Unlike a replay, it must ask just what it asked before: each answer is given once, and nothing
//! reaches the world until the call is back at the wait in which it was paused.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use jiff::Timestamp;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::call::{Answer, Answers, Failure};
use super::{Capture, Collector, Playback};
use crate::budget::MemoryCharge;
use crate::{Fault, HostError};

/// Starts the name of each function of the `tools` import.
const TOOLS: &str = "tools.";

/// All that the host told a call before its pause.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Earlier {
    answers: Answers,
    bytes: usize,
}

pub(crate) struct Resumed {
    pub(super) playback: Arc<Playback>,
    /// It starts with the earlier answers, as the call may be paused again.
    pub collector: Arc<Collector>,
    /// The answers of the `tools` import that are still to be given, in order.
    steps: Mutex<VecDeque<Answer>>,
    is_live: AtomicBool,
}

impl Collector {
    /// None if there were too many answers to keep.
    pub fn into_earlier(self: Arc<Self>) -> Option<Earlier> {
        let (mut answers, bytes) = self.finish()?;
        let cut = Failure {
            kind: "failed".to_owned(),
            message: "it was cut off when the plugin was paused for an approval".to_owned(),
        };
        // A stream that was open at the pause ends in an error, or it would look complete.
        for answer in answers.host.iter_mut().filter(|it| it.is_open) {
            answer.error.get_or_insert_with(|| cut.clone());
        }
        for exchange in &mut answers.http {
            exchange.cut_if_open(&cut);
        }
        Some(Earlier { answers, bytes })
    }
}

impl Resumed {
    pub fn new(earlier: Earlier, memory: MemoryCharge) -> Result<Arc<Self>, Fault> {
        let Earlier { mut answers, bytes } = earlier;
        let collector = Collector::for_pause(Some(answers.clone()), memory);
        if !collector.count(bytes) {
            return Err(Fault::SharedMemoryFull);
        }
        let host = std::mem::take(&mut answers.host).into_iter();
        let (steps, others): (Vec<_>, Vec<_>) = host.partition(|it| it.function.starts_with(TOOLS));
        answers.host = others;
        let playback = Playback::new(answers, Timestamp::now(), false).strict();
        Ok(Arc::new(Self {
            playback: Arc::new(playback),
            collector: Arc::new(collector),
            steps: Mutex::new(steps.into()),
            is_live: AtomicBool::new(false),
        }))
    }

    pub fn is_live(&self) -> bool {
        self.is_live.load(SeqCst)
    }

    /// The next earlier answer of the `tools` import, if this is what it answered. None if all
    /// have been given.
    pub fn step(
        &self,
        function: &str,
        request: &str,
    ) -> Result<Option<Result<String, HostError>>, Fault> {
        match self.steps.lock().pop_front() {
            None => Ok(None),
            Some(it) if it.function == function && it.request == request => {
                Ok(Some(it.into_text()))
            }
            Some(_) => Err(Fault::Diverged),
        }
    }

    /// Ends the repetition, unless the call has not done all that it did before, or has done more.
    pub fn go_live(&self) -> Result<(), Fault> {
        if self.is_live() {
            return Ok(());
        }
        let (requests, unrecorded) = self.playback.finish();
        if !(requests.is_empty() && unrecorded.is_empty() && self.steps.lock().is_empty()) {
            return Err(Fault::Diverged);
        }
        self.is_live.store(true, SeqCst);
        Ok(())
    }
}

/// What a capture does at this moment.
pub(crate) enum Mode<'a> {
    Record(&'a Arc<Collector>),
    Replay(&'a Arc<Playback>),
}

impl Capture {
    pub fn mode(&self) -> Mode<'_> {
        match self {
            Self::Record(collector) => Mode::Record(collector),
            Self::Replay(playback) => Mode::Replay(playback),
            Self::Resume(it) if it.is_live() => Mode::Record(&it.collector),
            Self::Resume(it) => Mode::Replay(&it.playback),
        }
    }
}
