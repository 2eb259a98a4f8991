//! Entries of `enabledToolIds` such as `github_*`, which stand for many HTTP-API tools.

use std::collections::HashSet;

use super::expand::http_tools;
use super::{Catalogue, Parameters, Problem, Source, ToolEntry, ToolSetting, tool_entry};

/// Each is compared with every tool of the catalogue.
const MAX_PATTERNS: usize = 100;
const MAX_PATTERN_BYTES: usize = 128;

impl ToolEntry {
    /// No id has a star.
    pub(super) fn is_pattern(&self) -> bool {
        self.id.contains('*')
    }
}

impl Catalogue {
    /// A gateway's entries, each with its field, and with each pattern replaced by its tools.
    /// Also gives the problems of the patterns.
    pub(super) fn tool_entries(
        &self,
        parameters: &Parameters,
        named_in: Source,
    ) -> (Vec<(String, ToolEntry)>, Vec<Problem>) {
        let (written, _) = tool_entry::joined(&parameters.enabled_tool_ids);
        // A tool that has an entry of its own goes by that one.
        let named = written.iter().map(|(_, entry)| entry.name());
        let mut taken: HashSet<&str> = named.collect();
        let (mut entries, mut problems, mut patterns) = (Vec::new(), Vec::new(), 0);
        for (field, entry) in &written {
            if !entry.is_pattern() {
                entries.push((field.clone(), entry.clone()));
                continue;
            }
            patterns += 1;
            let ids = match patterns > MAX_PATTERNS {
                true => Err(format!(
                    "a gateway can have at most {MAX_PATTERNS} patterns"
                )),
                false => self.matching(entry, named_in),
            };
            match ids {
                Ok(ids) => {
                    for id in ids.into_iter().filter(|id| taken.insert(*id)) {
                        let mut tool = entry.clone();
                        id.clone_into(&mut tool.id);
                        entries.push((field.clone(), tool));
                    }
                }
                Err(why) => problems.push(Problem::new(field, why).under("parameters")),
            }
        }
        (entries, problems)
    }

    /// A plugin never comes in by a pattern. Nor can the API add a tool to a gateway of the file's.
    fn matching(&self, entry: &ToolEntry, named_in: Source) -> Result<Vec<&str>, String> {
        let pattern = &entry.id;
        if pattern.len() > MAX_PATTERN_BYTES {
            return Err(format!("a pattern can have {MAX_PATTERN_BYTES} bytes"));
        }
        if entry.tools.is_some() || entry.account.is_some() || !entry.config.is_empty() {
            return Err("a pattern cannot have `tools`, `config` or `as`".to_owned());
        }
        let fits = |(id, setting): &(&String, &ToolSetting)| {
            setting.plugin == http_tools::PLUGIN
                && (named_in == Source::Api || setting.source == Source::File)
                && sandgate_flow::matches(pattern, id)
        };
        let found = self.tools.iter().filter(fits);
        let ids: Vec<&str> = found.map(|(id, _)| id.as_str()).collect();
        let among = match named_in {
            Source::File => "the file's `httpTools`",
            Source::Api => "the organisation's HTTP-API tools",
        };
        match ids.is_empty() {
            true => Err(format!("`{pattern}` matches none of {among}")),
            false => Ok(ids),
        }
    }
}
