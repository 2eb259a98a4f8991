//! The rule for a conversation that holds outside text. No I/O happens here.
//!
//! The model is assumed to obey that text. [`Evidence`] is what the conversation holds, [`Rule`]
//! judges a tool call by it, and [`InertText`] makes the answer's other links plain text.

mod allow;
mod arguments;
mod boundary;
mod code_block;
mod escape;
mod evidence;
mod find;
mod inert;
mod link;
mod markdown;
mod objection;
mod pattern;
mod rule;
mod start;
mod targets;
mod whole;
mod words;

pub use arguments::links_in_arguments;
pub use code_block::code_block;
pub use evidence::Evidence;
pub use inert::{InertText, MAX_HELD_BYTES};
pub use link::same_link;
pub use objection::Objection;
pub use pattern::matches;
pub use rule::{MAX_TARGET_VALUES, Rule};
