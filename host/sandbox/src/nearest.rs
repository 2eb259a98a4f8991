//! Suggestions for a misspelt name.

/// The candidate most like `name`.
pub fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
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
    scored
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, candidate)| candidate)
}
