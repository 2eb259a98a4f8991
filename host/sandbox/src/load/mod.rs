//! From a plugin's bytes to code that is ready to run.

mod cache;
mod child;
mod compile;
mod error;
mod link;
mod once;
mod sections;
mod signature;

pub use child::compile_child;
pub(crate) use compile::{Compiler, one_line};
pub use error::LoadError;
pub(crate) use link::{Compiled, Export};
pub(crate) use once::Code;
pub(crate) use sections::Outline;
pub(crate) use signature::verify;
pub use signature::{PublicKey, Publisher, Signer};

/// The size of the largest plugin.
pub const MAX_PLUGIN_BYTES: usize = 128 * crate::limits::MB;
