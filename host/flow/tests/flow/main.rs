//! The rule, against the ways in which a model that obeys a hostile page could carry data out.

mod answers;
mod arguments;
mod code_block;
mod links;
mod properties;
mod renderers;
#[path = "../../../../tests/seeds.rs"]
mod seeds;
mod vouching;
