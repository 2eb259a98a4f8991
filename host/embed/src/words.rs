//! Cuts names and prose into words.

use std::collections::HashSet;
use std::sync::LazyLock;

/// English words that say nothing of a subject. They are common in questions and rare in
/// descriptions, so BM25 would give them much weight.
const FILLERS: &str = "a about am an and any are as at be been but by can could did do does for \
    from had has have he her his how i if in into is it its m me my of on or our please s she \
    should so some t than that the their them then there these they this those to us was we were \
    what when where which who why will with would you your";

/// The words of a text in lower case. `getHTTPStatus`, `get_http_status` and `Get HTTP status`
/// give the same three.
pub fn words(text: &str) -> Vec<String> {
    let (mut all, mut word) = (Vec::new(), String::new());
    let (mut letters, mut before) = (text.chars().peekable(), ' ');
    while let Some(letter) = letters.next() {
        // The `s` of `URLs` starts no word.
        let goes_on_in_lower_case =
            (letters.peek()).is_some_and(|next| next.is_lowercase() && *next != 's');
        let starts_word = is_ideograph(letter)
            || is_ideograph(before)
            || letter.is_uppercase() && (!before.is_uppercase() || goes_on_in_lower_case);
        if !word.is_empty() && (starts_word || !letter.is_alphanumeric()) {
            all.push(std::mem::take(&mut word));
        }
        if letter.is_alphanumeric() {
            word.extend(letter.to_lowercase());
        }
        before = letter;
    }
    all.extend(Some(word).filter(|word| !word.is_empty()));
    all
}

pub fn is_filler(word: &str) -> bool {
    static ALL: LazyLock<HashSet<&str>> = LazyLock::new(|| FILLERS.split(' ').collect());
    ALL.contains(word)
}

/// Chinese and Japanese have no spaces, so each of their characters counts as a word.
fn is_ideograph(letter: char) -> bool {
    matches!(letter, '\u{3040}'..='\u{30ff}' | '\u{3400}'..='\u{9fff}')
}
