//! The parts of a toolset that callers with less access get, each built once.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::Mutex;

use super::{OfferedTool, Toolset};

/// For the parts of one toolset, if each were as large as the whole.
const MAX_BYTES: usize = 64 << 20;
const MIN_KEPT: usize = 16;
const MAX_KEPT: usize = 256;

type Part = (Vec<usize>, Arc<Toolset>);

/// The one that was used last is first.
#[derive(Default)]
pub(super) struct Parts(Mutex<VecDeque<Part>>);

impl Toolset {
    /// This toolset less the tools that `is_closed` is true of. `key` must stand for that test.
    pub(crate) fn without(
        &self,
        key: &[usize],
        is_closed: impl Fn(&OfferedTool) -> bool,
    ) -> Arc<Self> {
        // Held while one is built, so that requests which come together build it once.
        let mut kept = self.parts.0.lock();
        let place = kept.iter().position(|(own, _)| own == key);
        let found = place.and_then(|place| kept.remove(place));
        let part = found.unwrap_or_else(|| (key.to_vec(), Arc::new(self.part(is_closed))));
        let toolset = part.1.clone();
        let size = self.json.as_ref().map_or(1, |json| json.len().max(1));
        kept.truncate((MAX_BYTES / size).clamp(MIN_KEPT, MAX_KEPT) - 1);
        kept.push_front(part);
        toolset
    }

    fn part(&self, is_closed: impl Fn(&OfferedTool) -> bool) -> Self {
        let open = self.server_tools.iter().filter(|tool| !is_closed(tool));
        self.with_tools(open.cloned().collect(), None)
    }
}
