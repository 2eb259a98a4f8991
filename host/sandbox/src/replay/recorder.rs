//! Follows a hook's calls to the host, for as long as all of them can be replayed.

use super::{Edit, Fact, Recording};
use crate::{Report, Verdict};

/// What a call costs beyond its text, which bounds their number too.
const CALL_BYTES: usize = 128;

/// Every call is counted, and the recording holds only if each was also noted. So a host function
/// that knows nothing of replay rules it out. The default records nothing.
#[derive(Default)]
pub(crate) struct Recorder {
    unnoted_calls: u64,
    max_bytes: usize,
    bytes: usize,
    facts: Vec<Fact>,
    edits: Vec<Edit>,
}

impl Recorder {
    pub(super) fn new(max_bytes: usize) -> Self {
        Self {
            max_bytes,
            ..Self::default()
        }
    }

    pub fn count_call(&mut self) {
        self.unnoted_calls += 1;
    }

    /// Notes a call whose answer is the same for as long as the binding lasts.
    pub fn note_constant(&mut self) {
        if self.has_room(0) {
            self.unnoted_calls -= 1;
        }
    }

    /// `bytes` are those of the fact's text, which is copied only if it will be kept.
    pub fn note_fact(&mut self, bytes: usize, fact: impl FnOnce() -> Fact) {
        if self.has_room(bytes) {
            let fact = fact();
            // Facts are checked before any edit is made.
            if !self.edits.iter().any(|edit| may_change(edit, &fact)) {
                self.facts.push(fact);
                self.unnoted_calls -= 1;
            }
        }
    }

    pub fn note_edit(&mut self, bytes: usize, edit: impl FnOnce() -> Edit) {
        if self.has_room(bytes) {
            self.edits.push(edit());
            self.unnoted_calls -= 1;
        }
    }

    /// Also false once an earlier call went unnoted.
    fn has_room(&mut self, bytes: usize) -> bool {
        self.bytes = self.bytes.saturating_add(CALL_BYTES + bytes);
        self.unnoted_calls == 1 && self.bytes <= self.max_bytes
    }

    pub fn finish(
        self,
        round: Option<u32>,
        verdict: &Verdict,
        report: &Report,
    ) -> Option<Recording> {
        let text = match verdict {
            Verdict::Proceed | Verdict::AskModel => 0,
            Verdict::Answer(text) => text.len(),
            Verdict::Refuse(refusal) => refusal.code.len() + refusal.message.len(),
        };
        let bytes = self.bytes.saturating_add(CALL_BYTES + text);
        (self.unnoted_calls == 0 && bytes <= self.max_bytes).then(|| Recording {
            round,
            facts: self.facts,
            edits: self.edits,
            verdict: verdict.clone(),
            report: Report {
                replayed: true,
                ..report.clone()
            },
            bytes,
        })
    }
}

fn may_change(edit: &Edit, fact: &Fact) -> bool {
    match (edit, fact) {
        (Edit::Parameter(set, _), Fact::Parameter(read, _)) => set == read,
        (Edit::Note(set, _), Fact::Note(read, _)) => set == read,
        (_, Fact::FitsIn(..)) => true,
        _ => false,
    }
}
