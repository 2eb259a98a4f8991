//! Fenced code blocks, and the lists and quotes around them, by the rules of CommonMark.

use super::html_block::{self, HtmlBlocks};

/// In lists and quotes that are nested deeper, no fence is trusted.
const MAX_DEPTH: usize = 16;
/// From this indent on, a line starts no block.
const CODE_INDENT: usize = 4;

#[derive(Clone, Copy, PartialEq)]
enum Container {
    Quote,
    /// A list item whose text is indented this far.
    Item(usize),
}

#[derive(Clone, Copy)]
struct Fence {
    mark: u8,
    length: usize,
}

#[derive(Clone, Default)]
pub struct Blocks {
    line: Vec<u8>,
    /// How much of the line may be indent, or the marks of lists and quotes.
    prefix: usize,
    after_return: bool,
    containers: Vec<Container>,
    fence: Option<Fence>,
    html: HtmlBlocks,
    after_blank_line: bool,
    after_paragraph: bool,
    after_definition: bool,
    has_mathematics: bool,
    /// Renderers may differ on the containers, until an unindented line follows a blank one.
    containers_in_doubt: bool,
    /// Renderers may differ on whether a fence is open. Then what closes it for one opens a fence
    /// for another, so they may never agree again.
    fences_in_doubt: bool,
}

impl Blocks {
    /// Tells whether the byte ended a line after which no paragraph is open.
    pub fn push(&mut self, byte: u8) -> bool {
        let after_return = std::mem::replace(&mut self.after_return, byte == b'\r');
        // Not every renderer takes these for a line's end, or for a space.
        self.fences_in_doubt |= after_return && byte != b'\n' || matches!(byte, 0x0b | 0x0c);
        match byte {
            b'\n' if after_return => false,
            b'\n' | b'\r' => {
                let mut line = std::mem::take(&mut self.line);
                let ends_paragraph = self.read_line(&line);
                line.clear();
                (self.line, self.prefix) = (line, 0);
                ends_paragraph && !self.html.may_be_open()
            }
            _ => {
                // The last three are a byte order mark.
                let may_be_prefix =
                    byte.is_ascii_digit() || b" \t>-+*.)\xef\xbb\xbf".contains(&byte);
                self.prefix += usize::from(may_be_prefix && self.prefix == self.line.len());
                self.line.push(byte);
                false
            }
        }
    }

    /// Adds text that follows a letter on the same line.
    pub fn push_words(&mut self, words: &[u8]) {
        self.line.extend_from_slice(words);
    }

    pub fn is_at_line_start(&self) -> bool {
        self.line.is_empty()
    }

    pub fn is_in_fence(&self) -> bool {
        self.fence.is_some()
            && !self.fences_in_doubt
            && !self.html.may_be_open()
            && !self.after_return
            && self.enter(&self.line, false).0 == self.containers.len()
    }

    pub fn may_be_html(&self) -> bool {
        self.html.may_be_open() || html_block::starts(&self.line[self.prefix..])
    }

    /// Whether a backtick on this line may be only a character.
    pub fn is_doubtful(&self) -> bool {
        self.fences_in_doubt || self.may_be_html()
    }

    /// The lines that end what is open.
    pub fn closing(&self, is_in_tag: bool) -> String {
        let mut closing = String::new();
        if let Some(fence) = self.fence {
            for container in &self.containers {
                match container {
                    Container::Quote => closing.push_str("> "),
                    Container::Item(width) => closing.extend(std::iter::repeat_n(' ', *width)),
                }
            }
            closing.extend(std::iter::repeat_n(char::from(fence.mark), fence.length));
            closing.push('\n');
        }
        let tag = (is_in_tag && self.html.may_be_open()).then_some("</>");
        closing.extend(
            tag.into_iter()
                .chain(self.html.closing())
                .flat_map(|it| [it, "\n"]),
        );
        closing
    }

    /// How many containers the line continues, and the rest of it.
    fn enter<'a>(&self, mut line: &'a [u8], is_whole: bool) -> (usize, &'a [u8]) {
        for (depth, container) in self.containers.iter().enumerate() {
            line = match *container {
                Container::Item(width) if indent(line, width) == width => &line[width..],
                Container::Item(_) if is_whole && is_blank(line) => &[],
                Container::Quote => match after_quote_mark(line) {
                    Some(rest) => rest,
                    None => return (depth, line),
                },
                Container::Item(_) => return (depth, line),
            };
        }
        (self.containers.len(), line)
    }

    fn read_line(&mut self, line: &[u8]) -> bool {
        let text = &line[self.prefix..];
        let (depth, rest) = self.enter(line, true);
        if let Some(fence) = self.fence {
            if depth == self.containers.len() {
                self.fences_in_doubt |=
                    self.html.may_end(line) || self.has_mathematics && text.starts_with(b"$$");
                self.read_code(fence, rest);
                if self.fences_in_doubt {
                    self.html.read(text, is_blank(line));
                }
                return !self.fences_in_doubt || is_blank(line);
            }
            // CommonMark ends the fence with its container, but lenient renderers go on.
            (self.fence, self.fences_in_doubt) = (None, true);
        }
        if self.after_blank_line
            && !self.html.may_be_open()
            && line.first().is_some_and(|it| *it > b' ')
        {
            self.containers_in_doubt = false;
        }
        self.containers_in_doubt |=
            self.html.may_be_open() || html_block::starts(text) || text.starts_with(b"[^");
        self.html.read(text, is_blank(line));
        self.after_blank_line = is_blank(line);
        if is_blank(rest) {
            self.containers_in_doubt |=
                line.contains(&b'\t') && depth > 0 && !self.after_blank_line;
            self.containers.truncate(depth);
            self.after_paragraph = false;
            self.after_definition &= !self.after_blank_line;
            return self.after_blank_line;
        }
        let rest = self.open_containers(depth, rest);
        let spaces = indent(rest, CODE_INDENT);
        self.after_paragraph = !is_blank(rest) && !is_heading(&rest[spaces..]);
        if let Some(fence) = opening_fence(text) {
            self.open_fence(fence, line, text, rest);
        }
        self.has_mathematics |= text.starts_with(b"$$");
        self.after_definition |= text.starts_with(b"[") && text.windows(2).any(|it| it == b"]:");
        self.fence.is_some() && !self.fences_in_doubt
    }

    fn read_code(&mut self, fence: Fence, line: &[u8]) {
        let text = line.trim_ascii_start();
        let (space, length) = (&line[..line.len() - text.len()], run(text, fence.mark));
        let after = &text[length..];
        if length < fence.length || !after.iter().all(|it| b" \t`~".contains(it)) {
            return;
        }
        let (has_tab, is_nested) = (space.contains(&b'\t'), !self.containers.is_empty());
        let closes = space.len() < CODE_INDENT && !has_tab;
        self.fences_in_doubt |= closes && after.iter().any(|it| *it != b' ')
            || is_nested && has_tab
            || is_nested && self.containers_in_doubt && !space.is_empty();
        if closes && is_blank(after) {
            self.fence = None;
        }
    }

    /// Reads the marks of new lists and quotes, and gives what follows them.
    fn open_containers<'a>(&mut self, depth: usize, mut rest: &'a [u8]) -> &'a [u8] {
        let left = self.containers.get(depth).copied();
        let is_indented = rest.starts_with(b" ");
        // Some renderers look for a table before a list.
        let is_table_rule = rest.contains(&b'|') && rest.iter().all(|it| b"|-: \t".contains(it));
        let mut opened = Vec::new();
        while let Some((container, after)) = container(rest) {
            if depth + opened.len() >= MAX_DEPTH {
                self.containers_in_doubt = true;
                break;
            }
            let mark = rest.trim_ascii_start();
            let may_interrupt =
                !mark[0].is_ascii_digit() || mark.starts_with(b"1.") || mark.starts_with(b"1)");
            let interrupts = self.after_paragraph
                && opened.is_empty()
                && !matches!(left, Some(Container::Item(_)));
            self.containers_in_doubt |= interrupts && !may_interrupt
                || container != Container::Quote && (is_blank(after) || after.starts_with(b" "));
            opened.push(container);
            rest = after;
        }
        let text = rest.trim_ascii_start();
        let has_tab = rest[..rest.len() - text.len()].contains(&b'\t');
        // A paragraph may go on without its indent, and renderers differ on when.
        let starts_block = !is_indented && (opening_fence(text).is_some() || is_heading(text));
        let may_be_lazy = left.is_some()
            && opened.is_empty()
            && !starts_block
            && (self.after_paragraph || is_indented);
        // Such as a mark before a tab, which is not read here.
        let may_be_mark = text
            .iter()
            .take_while(|it| b"-+*.)0123456789\t".contains(it))
            .any(|it| *it == b'\t');
        self.containers_in_doubt |=
            has_tab || may_be_lazy || may_be_mark || is_table_rule && depth + opened.len() > 0;
        self.containers.truncate(depth);
        self.containers.extend(opened);
        rest
    }

    /// `text` starts with the fence, and `rest` is the line inside its containers.
    fn open_fence(&mut self, fence: Fence, line: &[u8], text: &[u8], rest: &[u8]) {
        // Some renderers would read a table's head, or the rest of a definition.
        self.fences_in_doubt |= text.contains(&b'|') || self.after_definition;
        let stands_first = |line: &[u8]| indent(line, CODE_INDENT - 1) + text.len() == line.len();
        if self.containers_in_doubt && stands_first(line) {
            // It is a fence in any container. As long as its lines keep its indent, all agree.
            let width = line.len() - text.len();
            self.containers = Vec::from_iter((width > 0).then_some(Container::Item(width)));
        } else {
            self.fences_in_doubt |= self.containers_in_doubt || !stands_first(rest);
            if !stands_first(rest) {
                return;
            }
        }
        (self.fence, self.after_paragraph) = (Some(fence), false);
    }
}

fn opening_fence(text: &[u8]) -> Option<Fence> {
    let mark = *text.first().filter(|it| b"`~".contains(it))?;
    let length = run(text, mark);
    let is_fence = length >= 3 && (mark == b'~' || !text[length..].contains(&b'`'));
    is_fence.then_some(Fence { mark, length })
}

/// The list item or quote that starts the line, and what follows its mark.
fn container(line: &[u8]) -> Option<(Container, &[u8])> {
    if let Some(rest) = after_quote_mark(line) {
        return Some((Container::Quote, rest));
    }
    let spaces = indent(line, CODE_INDENT - 1);
    let text = &line[spaces..];
    let digits = text.iter().take_while(|it| it.is_ascii_digit()).count();
    let is_rule = |mark| {
        text.iter().all(|it| [mark, b' ', b'\t'].contains(it))
            && text.iter().filter(|it| **it == mark).count() >= 3
    };
    match (digits, *text.get(digits)?) {
        (0, mark @ (b'-' | b'*')) if !is_rule(mark) => {}
        (0, b'+') | (1..=9, b'.' | b')') => {}
        _ => return None,
    }
    let after = &text[digits + 1..];
    let gap = match indent(after, CODE_INDENT + 1) {
        0 if !after.is_empty() => return None,
        gap @ 1..=CODE_INDENT if !is_blank(after) => gap,
        _ => 1,
    };
    Some((
        Container::Item(spaces + digits + 1 + gap),
        &after[gap.min(after.len())..],
    ))
}

fn after_quote_mark(line: &[u8]) -> Option<&[u8]> {
    let rest = line[indent(line, CODE_INDENT - 1)..].strip_prefix(b">")?;
    Some(rest.strip_prefix(b" ").unwrap_or(rest))
}

fn is_heading(text: &[u8]) -> bool {
    let level = run(text, b'#');
    (1..=6).contains(&level) && text.get(level) == Some(&b' ')
}

fn indent(line: &[u8], most: usize) -> usize {
    run(&line[..most.min(line.len())], b' ')
}

fn run(text: &[u8], byte: u8) -> usize {
    text.iter().take_while(|it| **it == byte).count()
}

fn is_blank(line: &[u8]) -> bool {
    line.iter().all(|it| matches!(it, b' ' | b'\t'))
}
