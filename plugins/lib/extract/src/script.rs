//! Markdown has no superscripts or subscripts, and ten to the power of three must not become `103`.

/// Longer text is small print.
pub const MAX_CHARS: usize = 100;
/// These read the same on the line, as in `1st`.
const ORDINAL_ENDINGS: &[&str] = &["st", "nd", "rd", "th", "er", "ère", "ème", "º", "ª"];

const ON_THE_LINE: &str = "0123456789+-−–=()";

pub struct Position {
    /// The forms of the characters in `ON_THE_LINE`.
    forms: &'static str,
    /// Comes before text that has no such form.
    pub opening: &'static str,
}

pub const RAISED: Position = Position {
    forms: "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁻⁻⁼⁽⁾",
    opening: "^(",
};
pub const LOWERED: Position = Position {
    forms: "₀₁₂₃₄₅₆₇₈₉₊₋₋₋₌₍₎",
    opening: "_(",
};

impl Position {
    pub fn form(&self, character: char) -> Option<char> {
        let mut pairs = ON_THE_LINE.chars().zip(self.forms.chars());
        pairs.find_map(|(plain, form)| (plain == character).then_some(form))
    }

    /// Writes `³` where Unicode can, and otherwise `^(ix)`.
    pub fn write(&self, text: &str) -> String {
        let core = text.trim();
        if core.is_empty() || core.chars().count() > MAX_CHARS {
            return text.to_owned();
        }
        match core
            .chars()
            .map(|plain| self.form(plain))
            .collect::<Option<String>>()
        {
            Some(forms) => text.replacen(core, &forms, 1),
            None if is_clear_on_the_line(core) => text.to_owned(),
            None => text.replacen(core, &format!("{}{core})", self.opening), 1),
        }
    }
}

/// True of marks such as `®`, `†` and `[1]`, and of the ending of an ordinal.
pub fn is_clear_on_the_line(text: &str) -> bool {
    !text.contains(char::is_alphanumeric)
        || (text.starts_with('[') && text.ends_with(']'))
        || ORDINAL_ENDINGS.contains(&text)
}
