//! Tells a slip of the pen from a different word, such as jargon that a dictionary lacks.

/// Shorter words have too many neighbours.
pub const SHORTEST: usize = 5;
/// From this length, a wrong vowel or a missing letter counts too.
const LONG: usize = 7;

/// Whether `wrong` is `right` with two letters swapped, a letter doubled or left single, or, inside
/// a long word, a wrong vowel or a missing letter.
pub fn is_slip(wrong: &str, right: &str) -> bool {
    if !right.chars().all(char::is_lowercase) {
        return false;
    }
    let (wrong, right): (Vec<char>, Vec<char>) = (wrong.chars().collect(), right.chars().collect());
    let start = wrong.iter().zip(&right).take_while(|(a, b)| a == b).count();
    let ends = wrong[start..].iter().rev().zip(right[start..].iter().rev());
    let end = ends.take_while(|(a, b)| a == b).count();
    let Some(before) = wrong[..start].last() else {
        return false;
    };
    let inside_a_long_word = wrong.len() >= LONG && end > 0;
    let is_vowel = |letter: &char| "aeiou".contains(*letter);
    match (
        &wrong[start..wrong.len() - end],
        &right[start..right.len() - end],
    ) {
        // As in "centre", which is right elsewhere.
        (['r', 'e'], ['e', 'r']) | (['e', 'r'], ['r', 'e']) if end <= 1 => false,
        ([a, b], [c, d]) => a == d && b == c,
        ([extra], []) => extra == before,
        ([], [missing]) => missing == before || inside_a_long_word,
        ([a], [b]) => is_vowel(a) && is_vowel(b) && inside_a_long_word,
        _ => false,
    }
}
