//! The tools that a program can list and search.

use sandgate_retrieval::{TokenMeter, Unmetered};
use sandgate_sandbox::{Nesting, SourceInfo, ToolInfo};

use crate::run::executor::ToolExecutor;
use crate::tools::OfferedTool;

/// The other tools that both the caller and the program may use.
pub(super) struct Shown<'a> {
    pub executor: ToolExecutor<'a>,
    pub own: &'a OfferedTool,
    pub nesting: &'a Nesting,
}

impl Shown<'_> {
    /// It goes by the program's own grant, and not by that of a program which called it.
    fn has(&self, tool: &OfferedTool) -> bool {
        tool.name != self.own.name
            && self.nesting.allows(&tool.name)
            && (self.executor.is_allowed)(tool)
    }

    pub fn sources(&self) -> Vec<SourceInfo> {
        self.executor.tools.sources(&|tool| self.has(tool))
    }

    pub fn list(&self, offset: usize, limit: usize) -> Vec<ToolInfo> {
        (self.executor.tools).list(offset, limit, &|tool| self.has(tool))
    }

    pub async fn search(&self, query: &str, limit: usize) -> Vec<ToolInfo> {
        let of_request = self.executor.tracker.map(|it| it.search_meter());
        let meter: &dyn TokenMeter = match &of_request {
            Some(meter) => meter,
            None => &Unmetered,
        };
        let is_shown = |tool: &OfferedTool| self.has(tool);
        let found = self.executor.tools.search(query, limit, &is_shown, meter);
        found.await
    }
}

impl ToolExecutor<'_> {
    /// The sandbox has checked the name against the program's grant.
    pub(super) fn describe(&self, name: &str) -> Option<ToolInfo> {
        let found = self.tools.find(name).filter(|tool| (self.is_allowed)(tool));
        found.map(OfferedTool::info)
    }
}
