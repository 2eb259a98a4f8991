//! What a program's mistake is answered with. The model that wrote it may never have been shown the tool.

use crate::run::executor::ToolExecutor;
use crate::tools::OfferedTool;

const NEAREST_NAMES: usize = 5;

impl ToolExecutor<'_> {
    /// Adds the tool's schema to what is wrong with a program's arguments.
    pub(in crate::run) fn with_schema(&self, offered: &OfferedTool, problem: String) -> String {
        if self.parent.is_none() {
            return problem;
        }
        let schema = String::from_utf8_lossy(&offered.tool.offered_schema);
        format!("{problem}\nThe schema of `{}` is {schema}", offered.name)
    }

    pub(in crate::run) fn with_nearest_names(&self, name: &str) -> String {
        let nearest = (self.tools).nearest_names(name, NEAREST_NAMES, &|tool| self.may_use(tool));
        match nearest.join(", ").as_str() {
            "" => format!("there is no tool `{name}`"),
            names => format!("there is no tool `{name}`; the nearest names are {names}"),
        }
    }
}
