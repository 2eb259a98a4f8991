//! From a plugin's bytes to code that is ready to run.

mod cache;
mod child;
mod compile;
mod divergence;
mod link;
mod once;

pub use child::compile_child;
pub(crate) use compile::Compiler;
pub(crate) use divergence::Divergence;
pub(crate) use link::{Compiled, Export};
pub(crate) use once::LazyCode;
