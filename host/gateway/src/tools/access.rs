//! A gateway's `toolAccess`: the tools that only some groups are offered.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{OfferedTool, Toolset};
use crate::problem::Problem;
use crate::request::principal::Identity;

const MAX_PATTERNS: usize = 256;
const MAX_GROUPS: usize = 256;
const MAX_NAME_BYTES: usize = 256;

/// A tool is offered to a caller who passes every rule that matches it.
pub(crate) struct ToolAccess(Vec<Rule>);

struct Rule {
    pattern: String,
    groups: Vec<String>,
}

impl Rule {
    /// Another source can have a tool renamed, which must not free it of a rule.
    fn covers(&self, tool: &OfferedTool) -> bool {
        let own = &*tool.tool.definition.name;
        let fits = |name: &str| sandgate_flow::matches(&self.pattern, name);
        fits(&tool.name) || fits(own) || fits(&tool.source.name_for(own))
    }
}

impl ToolAccess {
    pub fn new(written: &BTreeMap<String, Vec<String>>) -> Result<Self, Problem> {
        if written.len() > MAX_PATTERNS {
            let why = format!("must have at most {MAX_PATTERNS} patterns");
            return Err(Problem::new("toolAccess", why));
        }
        let is_name = |text: &String| (1..=MAX_NAME_BYTES).contains(&text.len());
        let rule = |(pattern, groups): (&String, &Vec<String>)| {
            if !is_name(pattern) || groups.len() > MAX_GROUPS || !groups.iter().all(is_name) {
                let why = format!(
                    "can have {MAX_GROUPS} groups, and a pattern or a group must be 1 to \
                     {MAX_NAME_BYTES} bytes"
                );
                return Err(Problem::new(format!("toolAccess.{pattern:.100}"), why));
            }
            let (pattern, groups) = (pattern.clone(), groups.clone());
            Ok(Rule { pattern, groups })
        };
        let rules: Result<Vec<_>, Problem> = written.iter().map(rule).collect();
        rules.map(Self)
    }

    /// What `caller` may have of `all`. A key is in no group. Callers who fail the same rules share
    /// one toolset, so a request's work grows with the rules and not with the tools.
    pub fn offered_to(&self, caller: &Identity, all: Arc<Toolset>) -> Arc<Toolset> {
        if self.0.is_empty() || caller.is_manager {
            return all;
        }
        let own = (caller.verified.as_ref()).map_or(&[][..], |user| user.groups.as_slice());
        let is_own = |group: &String| own.binary_search(group).is_ok();
        let is_failed = |place: &usize| !self.0[*place].groups.iter().any(is_own);
        let failed: Vec<usize> = (0..self.0.len()).filter(is_failed).collect();
        if failed.is_empty() {
            return all;
        }
        let is_closed = |tool: &OfferedTool| failed.iter().any(|it| self.0[*it].covers(tool));
        all.without(&failed, is_closed)
    }

    /// A pattern that is misspelt closes nothing.
    pub fn unused(&self, toolset: &Toolset) -> Vec<String> {
        let tools = || toolset.server_tools.iter().chain(&toolset.withheld);
        let unused = (self.0.iter()).filter(|rule| !tools().any(|tool| rule.covers(tool)));
        let warning = |rule: &Rule| {
            let pattern = &rule.pattern;
            format!("toolAccess.{pattern}: matches none of the gateway's tools")
        };
        unused.map(warning).collect()
    }
}
