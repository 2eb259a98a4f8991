//! The error of every reader and editor in this crate.

/// JSON, or an edit to a conversation, that cannot be accepted.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Invalid(pub String);

impl Invalid {
    #[cold]
    pub(crate) fn duplicate_key(name: &str) -> Self {
        Self(format!("duplicate key `{}`", name.escape_debug()))
    }

    /// Names the field or the item in which the problem is.
    pub(crate) fn under(self, place: &str) -> Self {
        Self(format!("{place}: {}", self.0))
    }
}

impl From<serde_json::Error> for Invalid {
    fn from(error: serde_json::Error) -> Self {
        Self(error.to_string())
    }
}
