//! The parts of a toolset that callers with less access get, each built once.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::Mutex;
use sandgate_chat::json;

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
        let server_tools: Vec<OfferedTool> = open.cloned().collect();
        let is_empty = server_tools.is_empty() && self.client_json.is_empty();
        let definitions = server_tools.iter().map(OfferedTool::to_json);
        let definitions = definitions.chain(self.client_json.iter().cloned());
        let places = server_tools.iter().enumerate();
        Self {
            json: (!is_empty).then(|| json::join_array(definitions)),
            places: places.map(|(at, tool)| (tool.name.clone(), at)).collect(),
            has_sources: self.has_sources,
            // The conversation may hold the result of a tool that its user has lost since.
            has_outside_tool: self.has_outside_tool,
            has_tool_that_asks: server_tools.iter().any(|tool| tool.label.always_ask),
            client_names: self.client_names.clone(),
            client_json: self.client_json.clone(),
            server_tools,
            ..Self::default()
        }
    }
}
