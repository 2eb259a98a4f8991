//! The parsers, under seeded random input.

mod conversation;
mod parsers;
mod translation;
