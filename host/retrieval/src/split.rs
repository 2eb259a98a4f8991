//! Cuts text where a reader would.

/// From the best place to cut to the worst.
const BREAKS: [&[&str]; 5] = [
    &["\n\n"],
    &[".\n", "!\n", "?\n", ":\n"],
    &[". ", "! ", "? ", "。", "！", "？"],
    &["\n"],
    &[" ", "\t", "，", "、"],
];

/// Pieces of at most `most` bytes, which must be 4 or more. Only white space is left out.
pub fn split(text: &str, most: usize) -> impl Iterator<Item = &str> {
    let mut rest = text.trim();
    std::iter::from_fn(move || {
        let (piece, after) = rest.split_at(cut(rest, most));
        rest = after.trim_start();
        (!piece.is_empty()).then(|| piece.trim_end())
    })
}

fn cut(text: &str, most: usize) -> usize {
    if text.len() <= most {
        return text.len();
    }
    let (earliest, latest) = (
        text.floor_char_boundary(most / 3),
        text.floor_char_boundary(most),
    );
    let last_of = |marks: &&[&str]| {
        let ends = (marks.iter())
            .filter_map(|mark| Some(text[earliest..latest].rfind(*mark)? + mark.len()));
        ends.max()
    };
    BREAKS
        .iter()
        .find_map(last_of)
        .map_or(latest, |end| earliest + end)
}
