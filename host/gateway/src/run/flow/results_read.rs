//! Results that a program read in the model's place. Their links are seen, and they vouch for nothing.

use std::sync::Arc;

use parking_lot::Mutex;
use sandgate_flow::Evidence;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// For one program, and for all the programs of a request. A result that is left out fails safe.
const MAX_BYTES: usize = 16 << 20;

/// It only grows, so each result is searched for links once, and only if a link is asked about.
#[derive(Default)]
pub(in crate::run) struct ResultsRead(Mutex<Kept>);

#[derive(Default)]
struct Kept {
    texts: Vec<Arc<str>>,
    bytes: usize,
    /// How many of `texts` are in `evidence`.
    searched: usize,
    evidence: Evidence,
}

impl ResultsRead {
    pub fn add(&self, texts: impl IntoIterator<Item = Arc<str>>) {
        let mut kept = self.0.lock();
        for text in texts {
            if kept.bytes + text.len() <= MAX_BYTES {
                kept.bytes += text.len();
                kept.texts.push(text);
            }
        }
    }

    pub fn texts(&self) -> Vec<Arc<str>> {
        self.0.lock().texts.clone()
    }

    pub fn has_seen(&self, link: &str) -> bool {
        let mut guard = self.0.lock();
        let kept = &mut *guard;
        for text in &kept.texts[kept.searched..] {
            kept.evidence.add_result(text);
        }
        kept.searched = kept.texts.len();
        kept.evidence.has_seen(link)
    }
}

impl Serialize for ResultsRead {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.texts().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for ResultsRead {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let read = Self::default();
        read.add(Vec::<Arc<str>>::deserialize(deserializer)?);
        Ok(read)
    }
}
