//! What a plugin can learn of a request's tools: their sources, a list, a search and near names.
//!
//! Each function takes a filter, and shows nothing of a tool that it refuses.

use std::cmp::Reverse;
use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use sandgate_retrieval::{IndexedText, TextIndex, TokenMeter, is_filler, words};
use sandgate_sandbox::{SourceInfo, ToolInfo, nearest_few};

use super::{OfferedTool, ToolKind, Toolset};

const MAX_INDEXED_BYTES: usize = 2048;
const MAX_SUMMARY_BYTES: usize = 160;
const MAX_SUBJECTS: usize = 12;
/// Words in tools' names that do not tell one source from another.
const VERBS: [&str; 10] = [
    "add", "create", "delete", "get", "list", "post", "put", "remove", "set", "update",
];

pub type ToolFilter<'a> = &'a (dyn Fn(&OfferedTool) -> bool + Sync);

/// The index of a toolset, and the place of each of its texts' tools.
pub(super) struct ToolIndex {
    pub texts: Arc<TextIndex>,
    pub places: Vec<usize>,
}

impl OfferedTool {
    pub fn info(&self) -> ToolInfo {
        ToolInfo {
            name: self.name.to_string(),
            description: self.tool.definition.description.clone(),
            input_schema: String::from_utf8_lossy(&self.tool.offered_schema).into_owned(),
            source: self.source_name().to_owned(),
        }
    }

    /// Whether it may call any tool, as `call_tool` and `run_code` may. Such a tool is a way to the
    /// others, so search neither hides it nor finds it.
    pub(super) fn is_general(&self) -> bool {
        self.source.binding().may(|has| has.tools.is_all())
    }

    /// Tools that are written one by one in the settings count together.
    fn source_name(&self) -> &str {
        match &self.source.api_host {
            Some(host) => host,
            None if self.source.is_fixed() => "functions",
            None => &self.source.title,
        }
    }

    fn indexed_text(&self) -> IndexedText {
        let description = cut(self.tool.definition.description.trim(), MAX_INDEXED_BYTES);
        // The first paragraph says what a tool is for. Notes on rights and formats follow it, and
        // would make the vectors of one API's tools alike.
        let mut lines = description.lines();
        let summary = Vec::from_iter(lines.by_ref().take_while(|line| !line.trim().is_empty()));
        let keywords = Vec::from_iter(lines.chain([self.source_name()]));
        IndexedText {
            text: format!("{}: {}", words(&self.name).join(" "), summary.join("\n")),
            keywords: keywords.join("\n"),
        }
    }
}

impl Toolset {
    /// In the order of their first tools.
    pub fn sources(&self, is_allowed: ToolFilter<'_>) -> Vec<SourceInfo> {
        let mut groups = Vec::<(&str, Vec<&OfferedTool>)>::new();
        let mut places = HashMap::new();
        for tool in (self.server_tools.iter()).filter(|it| !it.is_general() && is_allowed(it)) {
            let name = tool.source_name();
            let place = *places.entry(name).or_insert(groups.len());
            match groups.get_mut(place) {
                Some((_, tools)) => tools.push(tool),
                None => groups.push((name, vec![tool])),
            }
        }
        let describe = |(name, tools): &(&str, Vec<&OfferedTool>)| SourceInfo {
            name: (*name).to_owned(),
            description: summary(tools),
            tools: u32::try_from(tools.len()).unwrap_or(u32::MAX),
        };
        groups.iter().map(describe).collect()
    }

    /// Hidden tools too, in a fixed order.
    pub fn list(&self, offset: usize, limit: usize, is_allowed: ToolFilter<'_>) -> Vec<ToolInfo> {
        let allowed = self.server_tools.iter().filter(|tool| is_allowed(tool));
        let page = allowed.skip(offset).take(limit);
        page.map(OfferedTool::info).collect()
    }

    /// Best first. `meter` pays for the query, if an endpoint embeds it.
    pub async fn search(
        &self,
        query: &str,
        limit: usize,
        is_allowed: ToolFilter<'_>,
        meter: &dyn TokenMeter,
    ) -> Vec<ToolInfo> {
        let index = self.index().await;
        let ranking = index.texts.search(query, meter).await;
        let found = ranking.filter_map(|at| self.server_tools.get(*index.places.get(at)?));
        // Among many tools with the same words, a name alone need not rank its own tool first.
        let named = self.find(query.trim()).filter(|tool| !tool.is_general());
        let others = found.filter(|tool| named.is_none_or(|named| named.name != tool.name));
        let allowed = (named.into_iter().chain(others)).filter(|tool| is_allowed(tool));
        allowed.take(limit).map(OfferedTool::info).collect()
    }

    /// The names that are spelt most like `name`, nearest first.
    pub fn nearest_names(&self, name: &str, limit: usize, is_allowed: ToolFilter<'_>) -> Vec<&str> {
        let allowed = self.server_tools.iter().filter(|tool| is_allowed(tool));
        // A model often leaves out the prefix of an imported tool, and likeness goes by the start.
        let has_prefix = |it: &&str| it.strip_suffix(name).is_some_and(|it| it.ends_with('_'));
        let (mut nearest, others): (Vec<&str>, Vec<&str>) =
            allowed.map(|tool| &*tool.name).partition(has_prefix);
        nearest.truncate(limit);
        nearest.extend(nearest_few(name, others, limit - nearest.len()));
        nearest
    }

    /// It is built when it is first needed, on a thread that holds up no other request.
    pub(super) async fn index(&self) -> &ToolIndex {
        let build = || async {
            let all = self.server_tools.iter().enumerate();
            let (places, tools): (Vec<usize>, Vec<OfferedTool>) = (all
                .filter(|(_, tool)| !tool.is_general()))
            .map(|(place, tool)| (place, tool.clone()))
            .unzip();
            let owner = self.views.owner.clone();
            let texts = sandgate_cpu_share::blocking(move || {
                TextIndex::new(tools.iter().map(OfferedTool::indexed_text).collect(), owner)
            });
            let empty = |_| TextIndex::new(Vec::new(), None);
            let texts = texts.await.unwrap_or_else(empty);
            ToolIndex { texts, places }
        };
        self.views.index.get_or_init(build).await
    }
}

/// What a source is for. A server or an API does not say, but its tools' names do.
fn summary(tools: &[&OfferedTool]) -> String {
    let Some(first) = tools.first() else {
        return String::new();
    };
    let plugin = first.source.binding().plugin();
    let of_plugin = &plugin.manifest().description;
    let text = match tools {
        [only] => &only.tool.definition.description,
        _ if first.source.kind == ToolKind::Other && !of_plugin.is_empty() => of_plugin,
        _ => return subjects(tools),
    };
    let line = text.trim().lines().next().unwrap_or_default();
    let sentence = line.split(". ").next().unwrap_or_default();
    let sentence = cut(sentence, MAX_SUMMARY_BYTES).trim_end_matches('.');
    sentence.to_owned()
}

/// The words that are most common in the tools' names.
fn subjects(tools: &[&OfferedTool]) -> String {
    let mut counts = HashMap::<String, usize>::new();
    for tool in tools {
        for word in BTreeSet::from_iter(words(&tool.name)) {
            *counts.entry(word).or_default() += 1;
        }
    }
    let is_subject = |word: &str| {
        !is_filler(word) && !VERBS.contains(&word) && word.starts_with(char::is_alphabetic)
    };
    let subjects = counts.iter().filter(|(word, _)| is_subject(word));
    let mut subjects = Vec::from_iter(subjects.map(|(word, n)| (Reverse(*n), word.as_str())));
    subjects.sort_unstable();
    let commonest = subjects.iter().take(MAX_SUBJECTS).map(|(_, word)| *word);
    Vec::from_iter(commonest).join(", ")
}

fn cut(text: &str, bytes: usize) -> &str {
    text.get(..text.floor_char_boundary(bytes)).unwrap_or(text)
}
