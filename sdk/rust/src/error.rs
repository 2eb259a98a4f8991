use std::fmt;

use crate::bindings::types;

/// A result whose error defaults to [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed, in words. `?` makes one from any error, with its causes, or from a string.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Error(String);

impl Error {
    /// An error with this message.
    pub fn new(message: impl fmt::Display) -> Self {
        Self(message.to_string())
    }

    /// The message.
    pub fn into_message(self) -> String {
        self.0
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl<E: Into<Box<dyn std::error::Error>>> From<E> for Error {
    fn from(error: E) -> Self {
        Self(with_causes(&*error.into()))
    }
}

fn with_causes(error: &dyn std::error::Error) -> String {
    let mut message = error.to_string();
    for cause in std::iter::successors(error.source(), |cause| cause.source()) {
        // Many errors already quote their source.
        let cause = cause.to_string();
        if !message.ends_with(&cause) {
            message.push_str(": ");
            message.push_str(&cause);
        }
    }
    message
}

/// Returns early with an [`Error`], formatted as by `format!`.
#[macro_export]
macro_rules! bail {
    ($($message:tt)+) => {
        return ::core::result::Result::Err($crate::Error::new(::core::format_args!($($message)+)))
    };
}

/// Why the host did not do what the plugin asked.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum HostError {
    /// The capability is not granted.
    Denied(String),
    /// An index is out of range, or JSON does not have the expected shape.
    Invalid(String),
    /// A size, count or quota would be passed.
    Limit(String),
    /// The thing asked for does not exist here, or failed.
    Failed(String),
}

impl fmt::Display for HostError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Self::Denied(why) | Self::Invalid(why) | Self::Limit(why) | Self::Failed(why)) = self;
        formatter.write_str(why)
    }
}

impl std::error::Error for HostError {}

impl From<types::Error> for HostError {
    fn from(error: types::Error) -> Self {
        match error {
            types::Error::Denied(why) => Self::Denied(why),
            types::Error::Invalid(why) => Self::Invalid(why),
            types::Error::Limit(why) => Self::Limit(why),
            types::Error::Failed(why) => Self::Failed(why),
        }
    }
}
