//! Repeats a stage's hook without running it.
//!
//! A fresh instance knows only what the host tells it. So a hook that read nothing but its
//! configuration and a few facts about the request will, given the same facts, make the same
//! edits and give the same verdict.

mod recorder;

pub(crate) use recorder::Recorder;

use std::cell::OnceCell;
use std::sync::Arc;

use parking_lot::Mutex;
use sandgate_chat::{Conversation, Invalid};

use crate::limits::KB;
use crate::{Report, Verdict};

const MAX_RECORDINGS: usize = 16;
/// A binding's recordings may hold this much, and four times its configuration.
const BASE_BYTES: usize = 16 * KB;

/// Something that a hook asked about the request as it was given, with the answer.
#[derive(PartialEq)]
pub(crate) enum Fact {
    Parameter(String, Option<String>),
    Note(String, Option<String>),
    HasCallerTools(bool),
    CallsArePaired(bool),
    FitsIn(u64, bool),
}

pub(crate) enum Edit {
    Parameter(String, Option<String>),
    Note(String, String),
    Instruction(String, i32, String),
    Prefill(String, bool),
}

/// One run of a hook.
pub(crate) struct Recording {
    /// None for `on-request`.
    round: Option<u32>,
    facts: Vec<Fact>,
    edits: Vec<Edit>,
    verdict: Verdict,
    /// That of the recorded run, so limits on fuel count a replay as a run.
    pub report: Report,
    bytes: usize,
}

impl Recording {
    pub fn replay(&self, conversation: &mut Conversation) -> Result<Verdict, Invalid> {
        for edit in &self.edits {
            match edit {
                Edit::Parameter(name, value) => {
                    conversation.set_parameter(name, value.as_deref())?;
                }
                Edit::Note(key, value) => conversation.set_note(key.clone(), value.clone()),
                Edit::Instruction(key, rank, text) => {
                    conversation.set_instruction(key.clone(), *rank, text.clone());
                }
                Edit::Prefill(text, shown) => conversation.set_prefill(text.clone(), *shown),
            }
        }
        Ok(self.verdict.clone())
    }

    pub fn has_edits(&self) -> bool {
        !self.edits.is_empty()
    }
}

/// Those of one binding, newest first.
pub(crate) struct Recordings {
    kept: Mutex<Arc<[Arc<Recording>]>>,
    max_bytes: usize,
}

impl Recordings {
    pub fn new(config_bytes: usize) -> Self {
        Self {
            kept: Mutex::default(),
            max_bytes: BASE_BYTES + 4 * config_bytes,
        }
    }

    pub fn recorder(&self) -> Recorder {
        Recorder::new(self.max_bytes)
    }

    pub fn find(&self, round: Option<u32>, conversation: &Conversation) -> Option<Arc<Recording>> {
        let kept = self.kept.lock().clone();
        // These two walk the messages, so they are worked out once for all recordings.
        let (paired, size) = (OnceCell::new(), OnceCell::new());
        let holds = |fact: &Fact| match fact {
            Fact::Parameter(name, value) => {
                let now = conversation.parameters.get(name).map(|raw| &raw[..]);
                now == value.as_ref().map(String::as_bytes)
            }
            Fact::Note(key, value) => conversation.note(key) == value.as_deref(),
            Fact::HasCallerTools(answer) => conversation.has_caller_tools() == *answer,
            Fact::CallsArePaired(answer) => {
                *paired.get_or_init(|| conversation.calls_are_paired().ok()) == Some(*answer)
            }
            Fact::FitsIn(bytes, answer) => {
                (*size.get_or_init(|| conversation.size() as u64) <= *bytes) == *answer
            }
        };
        (kept.iter())
            .find(|it| it.round == round && it.facts.iter().all(holds))
            .cloned()
    }

    pub fn keep(&self, new: Recording) {
        let new = Arc::new(new);
        let mut kept = self.kept.lock();
        // Requests that ran side by side record the same thing.
        let others = (kept.iter()).filter(|old| old.round != new.round || old.facts != new.facts);
        let mut bytes = 0;
        let fits = |it: &&Arc<Recording>| {
            bytes += it.bytes;
            bytes <= self.max_bytes
        };
        let newest = std::iter::once(&new).chain(others).take(MAX_RECORDINGS);
        let newest = newest.take_while(fits).cloned().collect();
        *kept = newest;
    }
}
