//! Reads a ReAct turn as it streams. Where the pieces are cut makes no difference.

use std::mem::take;

use sandgate_sdk::serde_json::Deserializer;
use sandgate_sdk::serde_json::value::RawValue;

/// Text with no label may be a thought. Past this many bytes it is taken for the answer.
const MAX_OPENING: usize = 400;
/// A label with its Markdown, as in `### **Final Answer**:`.
const MAX_LABEL: usize = 32;
const FINAL_ANSWER: &str = "final answer";

pub struct Action {
    pub thought: String,
    pub name: String,
    /// JSON, unless the model wrote something else. The host checks it.
    pub arguments: String,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    #[default]
    Opening,
    /// An answer with no label, which an action may still follow.
    Prose,
    Thought,
    /// After `Action:`, which ends at `label_end` in the held text.
    Action {
        line_start: usize,
        label_end: usize,
    },
    /// After `Final Answer:`, before its first word. The label may have left emphasis open.
    Label {
        open_stars: usize,
    },
    Answer,
}

#[derive(Default)]
pub struct Reader {
    state: State,
    held: String,
    /// The bytes read since the last line break.
    column: usize,
    has_thought: bool,
    /// A thought after prose is held with its label: it is prose too, unless it leads somewhere.
    follows_prose: bool,
}

impl Reader {
    /// Returns the answer's text that may go out now.
    pub fn read(&mut self, piece: &str) -> String {
        let mut out = String::new();
        for character in piece.chars() {
            self.step(character, &mut out);
        }
        out
    }

    fn step(&mut self, character: char, out: &mut String) {
        match self.state {
            State::Label { open_stars } if character == '*' && open_stars > 0 => {
                let open_stars = open_stars - 1;
                self.state = State::Label { open_stars };
            }
            State::Label { .. } if character.is_whitespace() => {}
            State::Label { .. } | State::Answer => {
                self.state = State::Answer;
                out.push(character);
            }
            State::Action { .. } => self.held.push(character),
            State::Opening | State::Prose | State::Thought => {
                self.held.push(character);
                self.column += character.len_utf8();
                match character {
                    '\n' => self.column = 0,
                    ':' => self.read_label(),
                    _ => {}
                }
                if self.state == State::Opening && self.held.len() > MAX_OPENING {
                    self.state = State::Prose;
                }
                if self.state == State::Prose {
                    // A short start of a line may yet turn out to be a label.
                    let unsure = if self.column > MAX_LABEL {
                        0
                    } else {
                        self.column
                    };
                    out.extend(self.held.drain(..self.held.len() - unsure));
                }
            }
        }
    }

    /// The held text ends with a colon.
    fn read_label(&mut self) {
        let line_start = self.held.len().saturating_sub(self.column);
        let line = &self.held[line_start..self.held.len() - 1];
        let label = line.trim_matches(['*', '#', ' ', '\t']);
        let is = |name: &str| self.column <= MAX_LABEL && label.eq_ignore_ascii_case(name);
        // Models often run the answer on from the thought.
        let runs_on = self.state == State::Thought
            && (label.len().checked_sub(FINAL_ANSWER.len()))
                .and_then(|start| label.get(start..))
                .is_some_and(|end| end.eq_ignore_ascii_case(FINAL_ANSWER));
        if is(FINAL_ANSWER) || runs_on {
            let open_stars = if line.ends_with('*') {
                0
            } else {
                line.matches('*').count()
            };
            self.state = State::Label { open_stars };
            self.held.clear();
        } else if is("action") {
            let label_end = self.held.len();
            self.state = State::Action {
                line_start,
                label_end,
            };
        } else if is("thought") && (self.state == State::Prose || self.follows_prose) {
            (self.state, self.follows_prose) = (State::Thought, true);
        } else if is("thought") {
            self.held.truncate(line_start);
            (self.state, self.has_thought, self.column) = (State::Thought, true, 0);
        }
    }

    /// Returns the rest of the answer, and the action if there is one.
    pub fn finish(mut self, is_tool: &dyn Fn(&str) -> bool) -> (String, Option<Action>) {
        let held = take(&mut self.held);
        let State::Action {
            line_start,
            label_end,
        } = self.state
        else {
            return (self.without_action(&held), None);
        };
        let (before, after) = (&held[..line_start], &held[label_end..]);
        if let Some((name, arguments)) = read_action(after, is_tool) {
            let labelled = split_at_label(before, "thought:").filter(|_| self.follows_prose);
            let action = Action {
                thought: tidy(labelled.map_or(before, |(_, thought)| thought)).to_owned(),
                name: name.to_owned(),
                arguments: arguments.to_owned(),
            };
            return (String::new(), Some(action));
        }
        // Either `Action: none`, or prose with a line that only looks like an action.
        let answer = match split_at_label(after, "final answer:") {
            Some((_, answer)) => tidy(answer).to_owned(),
            None if self.has_thought => self.without_action(before),
            None => held.clone(),
        };
        (answer, None)
    }

    /// A thought that leads nowhere is all the answer there is.
    fn without_action(&self, text: &str) -> String {
        if self.has_thought { tidy(text) } else { text }.to_owned()
    }
}

/// The name and arguments in what follows `Action:`.
fn read_action<'a>(text: &'a str, is_tool: &dyn Fn(&str) -> bool) -> Option<(&'a str, &'a str)> {
    // Nothing is taken from an invented result, or from a second action.
    let until = |text: &'a str, end| split_at_label(text, end).map_or(text, |(action, _)| action);
    let ends = [
        "\nobservation:",
        "\naction:",
        "\n**action:",
        "\n**action**:",
    ];
    let text = ends.into_iter().fold(text, until);
    // In `tide({"note": "action input"})` those words are no label.
    let is_in_json = |at: usize| {
        text[..at].find('{').is_some_and(|start| {
            let mut values = Deserializer::from_str(&text[start..]).into_iter::<&RawValue>();
            matches!(values.next(), Some(Ok(json)) if start + json.get().len() > at)
        })
    };
    let input = split_at_label(text, "action input").filter(|(named, _)| !is_in_json(named.len()));
    let named = input.map_or(text, |(named, _)| named);
    let named = named.trim_start_matches(|it: char| it.is_whitespace() || "*`\"'[".contains(it));
    let is_in_name = |it: char| it.is_alphanumeric() || "_-.".contains(it);
    let (name, rest) = named.split_at(named.find(|it| !is_in_name(it)).unwrap_or(named.len()));
    let name = name.trim_end_matches('.');
    let is_none = |word: &str| ["", "none", "null", "n", "n/a"].contains(&&*word.to_lowercase());
    if !is_tool(name) && (input.is_none() || is_none(name)) {
        return None;
    }
    let is_wrapping = |it: char| it.is_whitespace() || "*`\"'].()".contains(it);
    let unwrapped = rest
        .trim_start_matches(is_wrapping)
        .trim_start_matches("json");
    let written = match input {
        Some((_, written)) => written.trim_start_matches([':', '*']).trim(),
        // As in `Action: tide({"bay": 4})`, or on the next line.
        None if unwrapped.trim_start().starts_with('{') => unwrapped,
        None => (rest.lines().next().unwrap_or_default()).trim_matches(is_wrapping),
    };
    let written = written.trim_start_matches('`').trim_start_matches("json");
    let mut values = Deserializer::from_str(written).into_iter::<&RawValue>();
    let first_line = written.trim().lines().next().unwrap_or_default();
    Some(match values.next() {
        _ if is_none(first_line.trim_matches(['`', ' '])) => (name, "{}"),
        Some(Ok(json)) => (name, json.get()),
        _ => (name, written.trim()),
    })
}

/// `label` is in lower case, and matches in any.
fn split_at_label<'a>(text: &'a str, label: &str) -> Option<(&'a str, &'a str)> {
    let start = text.to_ascii_lowercase().find(label)?;
    Some((&text[..start], &text[start + label.len()..]))
}

/// Without the end of its label's emphasis.
fn tidy(text: &str) -> &str {
    text.trim_start_matches('*').trim()
}
