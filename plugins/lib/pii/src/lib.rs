//! Finds personal data and keys in text. Nothing is compiled or built at run time, since each
//! call of a plugin starts afresh.
//!
//! For any cutting of a text to give the same findings, every scanner keeps two rules: it looks
//! at most `cue::CONTEXT` bytes back, and never ahead past a break (see `stream::is_break`).
//! A scanner is shown only the stretches of text that have one of the signs in `sieve`.

pub mod block;
mod cue;
mod decoded;
mod email;
mod iban;
mod ip;
pub mod json;
mod key;
mod national_id;
mod number;
mod phone;
pub mod places;
mod scan;
mod sieve;
mod stream;

use std::ops::Range;

use serde::{Deserialize, Serialize};

pub use decoded::Decoded;
pub use stream::Stream;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    Email,
    Phone,
    Card,
    Iban,
    NationalId,
    Ip,
    ApiKey,
}

impl Kind {
    pub const ALL: [Self; 7] = [
        Self::Email,
        Self::Phone,
        Self::Card,
        Self::Iban,
        Self::NationalId,
        Self::Ip,
        Self::ApiKey,
    ];

    /// Its name in a placeholder.
    pub fn label(self) -> &'static str {
        match self {
            Self::Email => "EMAIL",
            Self::Phone => "PHONE",
            Self::Card => "CARD",
            Self::Iban => "IBAN",
            Self::NationalId => "NATIONAL_ID",
            Self::Ip => "IP",
            Self::ApiKey => "API_KEY",
        }
    }

    /// Its name in a sentence.
    pub fn noun(self) -> &'static str {
        match self {
            Self::Email => "an email address",
            Self::Phone => "a phone number",
            Self::Card => "a payment card number",
            Self::Iban => "an IBAN",
            Self::NationalId => "a national id",
            Self::Ip => "an IP address",
            Self::ApiKey => "an API key",
        }
    }
}

/// The settings that say which values a guard acts on.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Selection {
    kinds: Option<Vec<Kind>>,
    allow: Vec<String>,
}

impl Selection {
    pub fn covers(&self, kind: Kind, value: &str) -> bool {
        self.kinds
            .as_ref()
            .is_none_or(|kinds| kinds.contains(&kind))
            && !self.allow.iter().any(|it| it.eq_ignore_ascii_case(value))
    }
}

/// Given each value that is found, returns the text to put in its place, or `None` to keep it.
pub trait Swap: FnMut(Kind, &str) -> Option<String> {}

impl<F: FnMut(Kind, &str) -> Option<String>> Swap for F {}

/// Returns the text with its values swapped, or `None` if none was.
pub fn replace(text: &str, swap: &mut impl Swap) -> Option<String> {
    splice(text, 0, scan::Findings::new(text, 0), swap)
}

/// The same for a text that may be JSON or hold URLs. Values are read through their escapes.
pub fn replace_escaped(text: &str, swap: &mut impl Swap) -> Option<String> {
    let Some(decoded) = Decoded::of(text) else {
        return replace(text, swap);
    };
    let findings = scan::Findings::new(&decoded.text, 0).map(|found| {
        let place = decoded.original(found.start)..decoded.original(found.end);
        (found.kind, &decoded.text[found.start..found.end], place)
    });
    splice_values(text, 0, findings, swap)
}

/// The text from `from` on, if any finding in it was swapped.
fn splice(
    text: &str,
    from: usize,
    findings: impl Iterator<Item = scan::Finding>,
    swap: &mut impl Swap,
) -> Option<String> {
    let values = findings.map(|it| (it.kind, &text[it.start..it.end], it.start..it.end));
    splice_values(text, from, values, swap)
}

/// The same for values that `text` may spell in another way, each with its place there.
fn splice_values<'a>(
    text: &str,
    from: usize,
    values: impl Iterator<Item = (Kind, &'a str, Range<usize>)>,
    swap: &mut impl Swap,
) -> Option<String> {
    let (mut out, mut copied) = (String::new(), from);
    for (kind, value, place) in values {
        if let Some(new) = swap(kind, value) {
            out.push_str(&text[copied..place.start]);
            out.push_str(&new);
            copied = place.end;
        }
    }
    (copied > from).then(|| out + &text[copied..])
}
