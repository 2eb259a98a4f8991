//! Ways round the rule that a model could try at the bidding of outside text. None may work.

mod arguments;
mod laundering;
mod markup;
mod question;
mod vouching;

use super::*;
