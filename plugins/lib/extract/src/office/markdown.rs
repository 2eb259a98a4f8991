//! The blocks that all three formats are read into.

const MAX_LEVEL: usize = 8;

pub enum Block {
    /// From level 1.
    Heading(usize, String),
    Paragraph(String),
    /// From level 0. Its text starts with its bullet or number.
    Item(usize, String),
    /// The first row has the columns' names.
    Table(Vec<Vec<String>>),
}

impl Block {
    fn write(&self) -> String {
        match self {
            Self::Heading(level, text) => match lines(text).join(" ") {
                text if text.is_empty() => text,
                text => format!("{} {text}", "#".repeat((*level).clamp(1, 6))),
            },
            Self::Paragraph(text) => escaped(text).join("\n"),
            Self::Item(level, text) => {
                let indent = "  ".repeat((*level).min(MAX_LEVEL));
                format!("{indent}{}", escaped(text).join(&format!("\n{indent}  ")))
            }
            Self::Table(rows) => {
                let cell = |text: &String| lines(text).join("<br>").replace('|', "\\|");
                let row = |cells: Vec<String>| format!("| {} |", cells.join(" | "));
                let mut written: Vec<_> = (rows.iter())
                    .map(|cells| row(cells.iter().map(cell).collect()))
                    .collect();
                if let Some(names) = rows.first() {
                    written.insert(1, row(vec!["---".to_owned(); names.len()]));
                }
                written.join("\n")
            }
        }
    }
}

pub fn join(blocks: &[Block]) -> String {
    let (mut out, mut follows_item) = (String::new(), false);
    for block in blocks {
        let (text, is_item) = (block.write(), matches!(block, Block::Item(..)));
        if text.is_empty() {
            continue;
        }
        if !out.is_empty() {
            out.push_str(if is_item && follows_item {
                "\n"
            } else {
                "\n\n"
            });
        }
        out.push_str(&text);
        follows_item = is_item;
    }
    out
}

/// As plain lines, for a place that cannot hold blocks, such as a cell.
pub fn flatten(blocks: &[Block]) -> String {
    let mut all = Vec::new();
    for block in blocks {
        match block {
            Block::Heading(_, text) | Block::Paragraph(text) | Block::Item(_, text) => {
                all.extend(lines(text));
            }
            Block::Table(rows) => all.extend(rows.iter().map(|cells| cells.join("; "))),
        }
    }
    all.join("\n")
}

pub fn link(text: &str, url: &str) -> String {
    let shown = text.trim();
    if shown.is_empty() || shown == url.trim_start_matches("mailto:") {
        return text.to_owned();
    }
    let url = url.replace(' ', "%20").replace(')', "%29");
    text.replacen(shown, &format!("[{shown}]({url})"), 1)
}

/// Those that are not blank, without what shows as nothing or only in one font.
fn lines(text: &str) -> Vec<String> {
    let is_shown = |character: &char| {
        let is_unseen = matches!(character, '\u{ad}' | '\u{feff}' | '\u{e000}'..='\u{f8ff}');
        *character == '\t' || !(character.is_control() || is_unseen)
    };
    (text.split(['\n', '\r', '\u{b}']))
        .map(|line| {
            String::from_iter(line.chars().filter(is_shown))
                .trim()
                .to_owned()
        })
        .filter(|line| !line.is_empty())
        .collect()
}

/// Text must not pass for a heading or a fence, which decide where a document is cut.
fn escaped(text: &str) -> Vec<String> {
    let mut lines = lines(text);
    for line in &mut lines {
        let is_heading = line.trim_start_matches('#').starts_with(' ');
        if is_heading || line.starts_with("```") || line.starts_with("~~~") {
            line.insert(0, '\\');
        }
    }
    lines
}
