//! Text for error messages and logs.

use crate::limits::KB;

/// Cuts text that a guest chose down to `most` bytes, and marks the cut.
pub(crate) fn clipped(mut text: String, most: usize) -> String {
    if text.len() > most {
        text.truncate(text.floor_char_boundary(most));
        text.push('…');
        text.shrink_to_fit();
    }
    text
}

/// A short line with no control characters, as an error may quote names that the plugin chose.
pub(crate) fn one_line(text: &str) -> String {
    let text = clipped(text.trim().to_owned(), 2 * KB);
    text.replace(char::is_control, " ")
}

/// The candidate most like `name`, to suggest for a misspelling.
pub fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    nearest_few(name, candidates, 1).pop()
}

/// The `most` nearest, in that order.
pub fn nearest_few<'a>(
    name: &str,
    candidates: impl IntoIterator<Item = &'a str>,
    most: usize,
) -> Vec<&'a str> {
    let plain = |text: &str| {
        text.chars()
            .take(100)
            .filter(|c| !"_-".contains(*c))
            .collect::<String>()
            .to_lowercase()
    };
    let name = plain(name);
    let scored = candidates
        .into_iter()
        .map(|candidate| (strsim::jaro_winkler(&name, &plain(candidate)), candidate));
    let mut scored: Vec<_> = scored.collect();
    scored.sort_by(|a, b| a.0.total_cmp(&b.0));
    scored.iter().rev().take(most).map(|it| it.1).collect()
}
