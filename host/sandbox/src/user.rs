//! How a request's end user is known.

use std::sync::Arc;

use serde::Serialize;

/// Why `externalUserId` can be believed, if it can.
#[derive(Clone, Debug, Default)]
pub enum UserProof {
    /// The request says so, or names no user.
    #[default]
    Claimed,
    /// The key is tied to this user.
    Pinned,
    /// The caller brought this user's token.
    Verified(Arc<VerifiedUser>),
}

/// What an issuer's token says besides the user's id. It serialises as plugins get it.
#[derive(Debug, Serialize)]
pub struct VerifiedUser {
    /// The issuer's name in the organisation.
    pub issuer: Arc<str>,
    #[serde(skip)]
    pub issuer_url: Arc<str>,
    /// The claim that gave the user's id.
    #[serde(skip)]
    pub user_claim: Arc<str>,
    /// Sorted.
    pub groups: Vec<String>,
}

impl UserProof {
    pub fn verified(&self) -> Option<&VerifiedUser> {
        match self {
            Self::Verified(user) => Some(user),
            Self::Claimed | Self::Pinned => None,
        }
    }
}
