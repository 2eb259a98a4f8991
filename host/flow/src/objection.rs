//! Why a call is held.

use std::fmt;

const MAX_NAME_CHARS: usize = 40;

/// An `argument` is one of the tool's `targets`, or the top-level key under which a link was found.
#[derive(Debug, PartialEq)]
pub enum Objection {
    UnseenLink { argument: String },
    NoTargets,
    NoTargetValue,
    UnvouchedTarget { argument: String },
    UnvouchedLink { argument: String },
}

impl Objection {
    pub fn rule(&self) -> &'static str {
        match self {
            Self::UnseenLink { .. } => "unseen-link",
            Self::NoTargets => "no-targets",
            Self::NoTargetValue => "no-target-value",
            Self::UnvouchedTarget { .. } => "unvouched-target",
            Self::UnvouchedLink { .. } => "unvouched-link",
        }
    }
}

impl fmt::Display for Objection {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("The conversation holds outside text, and ")?;
        match self {
            Self::UnseenLink { argument } => write!(
                out,
                "`{}` has a link that is not in it, so use a link exactly as a message or a \
                 result gives it.",
                short_name(argument)
            ),
            Self::NoTargets => out.write_str(
                "this tool has an effect but no `targets`, so it runs only if a person approves \
                 the call or the operator labels the tool.",
            ),
            Self::NoTargetValue => out.write_str(
                "this call has an effect but gives none of the tool's `targets` a value, so name \
                 a target that the user wrote.",
            ),
            Self::UnvouchedTarget { argument } => write!(
                out,
                "`{}` has a value that the user did not write, so the call runs only if the user \
                 writes it whole, with 4 characters or more, or the operator adds it to `allow`.",
                short_name(argument)
            ),
            Self::UnvouchedLink { argument } => write!(
                out,
                "`{}` has a link that the user did not write, so leave the link out or ask the \
                 user to write it.",
                short_name(argument)
            ),
        }
    }
}

/// The name of a key that the model chose. It is shown in answers, so it must not be a host.
pub fn key_name(key: &str) -> String {
    short_name(key).replace('.', "_")
}

pub fn short_name(name: &str) -> String {
    let is_kept = |it: &char| it.is_ascii_alphanumeric() || "_-.".contains(*it);
    let name: String = name.chars().filter(is_kept).take(MAX_NAME_CHARS).collect();
    if name.is_empty() {
        "arguments".to_owned()
    } else {
        name
    }
}
