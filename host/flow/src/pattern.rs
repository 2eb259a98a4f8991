//! Patterns with `*`.

/// Whether `text` fits `pattern`, in which `*` matches any run of characters. Case matters.
pub fn matches(pattern: &str, text: &str) -> bool {
    let Some((first, rest)) = pattern.split_once('*') else {
        return pattern == text;
    };
    let (middle, last) = rest.rsplit_once('*').unwrap_or(("", rest));
    let between = text
        .strip_prefix(first)
        .and_then(|it| it.strip_suffix(last));
    // The earliest place for a part leaves the most room for the rest, so nothing is tried twice.
    between.is_some_and(|between| {
        middle
            .split('*')
            .try_fold(between, |rest, part| Some(rest.split_once(part)?.1))
            .is_some()
    })
}
