//! Finding text in any letter case. SQLite's `LOWER` knows only ASCII, and PostgreSQL's depends on
//! the database's locale, so the pattern lists each letter's forms.

use std::collections::BTreeSet;

use super::Engine;

impl Engine {
    /// An operator, and its pattern for any text that holds `part`.
    pub fn contains(self, part: &str) -> (&'static str, String) {
        let part = self.escape(part);
        let letters = part.chars().map(forms);
        match self {
            Self::Sqlite => (
                "GLOB",
                format!("*{}*", String::from_iter(letters.map(glob))),
            ),
            Self::Postgres => ("~", letters.map(regex).collect()),
        }
    }
}

/// Forms of several characters, as `SS` is of `ß`, are left out.
fn forms(letter: char) -> Vec<char> {
    let upper = only(letter.to_uppercase());
    let lower = only(upper.unwrap_or(letter).to_lowercase());
    let final_sigma = (lower == Some('σ')).then_some('ς');
    let all = [Some(letter), upper, lower, final_sigma];
    Vec::from_iter(BTreeSet::from_iter(all.into_iter().flatten()))
}

fn only(mut letters: impl Iterator<Item = char>) -> Option<char> {
    letters.next().filter(|_| letters.next().is_none())
}

fn glob(forms: Vec<char>) -> String {
    match forms[..] {
        [plain] if !matches!(plain, '*' | '?' | '[') => plain.to_string(),
        _ => format!("[{}]", String::from_iter(forms)),
    }
}

fn regex(forms: Vec<char>) -> String {
    match forms[..] {
        [sign] if sign.is_ascii_punctuation() => format!("\\{sign}"),
        [plain] => plain.to_string(),
        _ => format!("[{}]", String::from_iter(forms)),
    }
}
