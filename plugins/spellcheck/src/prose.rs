//! Finds the words of a Markdown text that are plain prose.

use std::collections::BTreeSet;

#[derive(Default)]
pub struct Reading<'a> {
    /// The lower-case words of each sentence, with their offsets.
    pub sentences: Vec<Vec<(usize, &'a str)>>,
    /// Words that also appear capitalised, quoted or in code, and so are meant as they are.
    pub names: BTreeSet<String>,
}

pub fn read(text: &str) -> Reading<'_> {
    let mut reading = Reading::default();
    // A reply that is JSON is for a program.
    if text.trim_start().starts_with(['{', '[']) && text.trim_end().ends_with(['}', ']']) {
        return reading;
    }
    let (mut fence, mut offset): (Option<&str>, _) = (None, 0);
    for line in text.split_inclusive('\n') {
        let bare = line.trim_start_matches([' ', '\t', '>', '-', '*']);
        let marks = &bare[..bare.len() - bare.trim_start_matches(['`', '~']).len()];
        let was_fenced = fence.is_some();
        fence = match fence {
            Some(open) if marks.starts_with(open) && bare.trim_end() == marks => None,
            None if marks.len() >= 3 && !bare[marks.len()..].contains('`') => Some(marks),
            unchanged => unchanged,
        };
        if was_fenced || fence.is_some() || is_verbatim(line) {
            reading.note_names(line);
        } else {
            reading.read_line(line, offset);
        }
        offset += line.len();
    }
    reading
}

/// Indented code, a quotation, or code that has no fence.
fn is_verbatim(line: &str) -> bool {
    line.starts_with("    ")
        || line.starts_with(['\t', '>', '$'])
        || line.trim_end().ends_with([';', '{', '}'])
        || line.contains(" = ")
}

impl<'a> Reading<'a> {
    fn read_line(&mut self, line: &'a str, mut offset: usize) {
        let (mut sentence, mut closer) = (Vec::new(), None);
        for token in line.split_inclusive(char::is_whitespace) {
            let was_enclosed = closer.is_some();
            closer = enclosure(closer, token);
            let opened = token.trim_start_matches(['(', '*']);
            let closed = opened.trim_end();
            let word = closed.trim_end_matches(['.', ',', ';', ':', '!', '?', ')', '*']);
            if was_enclosed || !word.chars().all(char::is_lowercase) {
                self.note_names(token);
            } else if !word.is_empty() {
                sentence.push((offset + token.len() - opened.len(), word));
            }
            if closed.ends_with(['.', '!', '?', ':']) {
                self.sentences.push(std::mem::take(&mut sentence));
            }
            offset += token.len();
        }
        self.sentences.push(sentence);
    }

    fn note_names(&mut self, text: &str) {
        let words = text.split(|it: char| !it.is_alphabetic());
        let words = words.filter(|word| word.len() >= crate::slip::SHORTEST);
        self.names.extend(words.map(str::to_lowercase));
    }
}

/// The mark that will close the code span, quotation or tag that is open after this token.
fn enclosure(mut closer: Option<char>, token: &str) -> Option<char> {
    let mut previous = ' ';
    for character in token.chars() {
        closer = match (closer, character) {
            (_, '`') if previous == '`' => closer,
            (Some(mark), _) => (mark != character).then_some(mark),
            (None, '`' | '"') => Some(character),
            (None, '“') => Some('”'),
            (None, '«') => Some('»'),
            (None, '<') => Some('>'),
            (None, _) => None,
        };
        previous = character;
    }
    closer
}
