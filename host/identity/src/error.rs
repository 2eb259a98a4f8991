//! Why a token was not accepted. No message repeats the token.

/// The issuer's metadata or keys cannot be had. The text may name hosts and addresses, so it is for
/// logs and admins.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Unavailable(pub String);

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum TokenError {
    #[error("the token has expired")]
    Expired,
    /// The reason may be shown to the token's holder.
    #[error("the token is not valid: {0}")]
    Invalid(String),
    #[error("the issuer's keys cannot be fetched: {0}")]
    Unavailable(#[from] Unavailable),
}

impl TokenError {
    pub(crate) fn invalid(why: impl Into<String>) -> Self {
        Self::Invalid(why.into())
    }
}
