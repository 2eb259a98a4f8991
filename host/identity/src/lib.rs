//! Who a token says that its holder is.
//!
//! An [`Issuer`] finds its own metadata and keys, keeps them up to date, and checks tokens with
//! them. [`connections`] keeps users' own tokens for tools. Every request that it makes goes through `egress`.

mod claims;
pub mod code_flow;
pub mod connections;
mod discovery;
mod error;
mod issuer;
mod keys;
mod published;
mod relying_party;
mod signatures;
mod token;

pub use claims::Claims;
pub use discovery::{IssuerUrl, Metadata, Network};
pub use error::{TokenError, Unavailable};
pub use issuer::{Issuer, IssuerStates};
pub use relying_party::{Attempt, RelyingParty, SignInError};
pub use token::{Addressed, CLOCK_LEEWAY_SECONDS, MAX_TOKEN_BYTES, looks_like_token};
