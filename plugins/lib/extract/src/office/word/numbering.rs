//! The numbers of lists and headings, which a file does not hold: Word counts as it shows them.

use std::collections::HashMap;

use crate::office::labels;
use crate::office::xml::Element;

const LEVELS: usize = 9;
const MAX_PATTERN_CHARS: usize = 100;

#[derive(Clone, Default)]
struct Level {
    start: u32,
    style: String,
    /// Such as `%1.%2.`, where each digit names a level.
    pattern: String,
    /// Shows the levels above it in digits.
    is_legal: bool,
}

impl Level {
    fn new(level: &Element) -> Self {
        let text = |path| {
            level
                .value(path)
                .unwrap_or_default()
                .chars()
                .take(MAX_PATTERN_CHARS)
        };
        Self {
            start: level
                .at("start")
                .and_then(|it| it.number("val"))
                .unwrap_or(0),
            style: text("numFmt").collect(),
            pattern: text("lvlText").collect(),
            is_legal: level.switch("isLgl") == Some(true),
        }
    }
}

#[derive(Default)]
struct List {
    /// Lists with one definition count on from each other.
    definition: u32,
    overrides: HashMap<usize, Level>,
    /// Each is used up by the first item at its level.
    restarts: HashMap<usize, u32>,
}

#[derive(Default)]
pub struct Numbering {
    levels: HashMap<(u32, usize), Level>,
    lists: HashMap<u32, List>,
    counts: HashMap<u32, [Option<u32>; LEVELS]>,
}

impl Numbering {
    pub fn new(root: &Element) -> Self {
        let mut numbering = Self::default();
        let definitions = || {
            (root.all("abstractNum"))
                .filter_map(|it| Some((it.number::<u32>("abstractNumId")?, it)))
        };
        let by_style: HashMap<_, _> = definitions()
            .filter_map(|(id, it)| Some((it.value("styleLink")?, id)))
            .collect();
        let mut borrowed = HashMap::new();
        for (id, definition) in definitions() {
            let lender = definition
                .value("numStyleLink")
                .and_then(|it| by_style.get(it));
            borrowed.extend(lender.map(|lender| (id, *lender)));
            for level in definition.all("lvl") {
                let index = level.number("ilvl").unwrap_or(0);
                numbering.levels.insert((id, index), Level::new(level));
            }
        }
        for entry in root.all("num") {
            let id = entry
                .at("abstractNumId")
                .and_then(|it| it.number("val"))
                .unwrap_or(0);
            let mut list = List {
                definition: borrowed.get(&id).copied().unwrap_or(id),
                ..List::default()
            };
            for change in entry.all("lvlOverride") {
                let index = change.number("ilvl").unwrap_or(0);
                let start = change.at("startOverride").and_then(|it| it.number("val"));
                list.restarts.extend(start.map(|start| (index, start)));
                list.overrides
                    .extend(change.at("lvl").map(|it| (index, Level::new(it))));
            }
            numbering
                .lists
                .extend(entry.number("numId").map(|id| (id, list)));
        }
        numbering
    }

    /// Counts an item, and gives its bullet or number.
    pub fn next(&mut self, list: u32, index: usize) -> Option<String> {
        let list = self.lists.get_mut(&list).filter(|_| index < LEVELS)?;
        let restart = list.restarts.remove(&index);
        let level_at = |index| {
            list.overrides
                .get(&index)
                .or(self.levels.get(&(list.definition, index)))
        };
        let level = level_at(index)?;
        let counts = self.counts.entry(list.definition).or_default();
        let following = counts[index].map(|count| count.saturating_add(1));
        counts[index] = Some(restart.or(following).unwrap_or(level.start));
        counts[index + 1..].fill(None);
        if level.style == "bullet" {
            return Some("-".to_owned());
        }
        let mut label = level.pattern.clone();
        for (index, count) in counts.iter_mut().enumerate().take(index + 1) {
            let Some(named) = level_at(index) else {
                continue;
            };
            let number = match (*count.get_or_insert(named.start), named.style.as_str()) {
                (_, "none" | "bullet") => String::new(),
                (count, _) if level.is_legal => count.to_string(),
                (count, style) => labels::number(count, style),
            };
            label = label.replace(&format!("%{}", index + 1), &number);
        }
        Some(label).filter(|label| !label.trim().is_empty())
    }
}
