//! A plugin's file: its sections, its signature, and the reasons for refusing it.

mod code_digest;
mod error;
mod sections;
mod signature;

pub(crate) use code_digest::code_digest;
pub use error::LoadError;
pub(crate) use sections::{Outline, newer_wit};
pub(crate) use signature::verify;
pub use signature::{PublicKey, Publisher, Signer};
