//! The parsers, under seeded random input.

mod conversation;
mod cost;
mod parsers;
#[path = "../../../../tests/seeds.rs"]
mod seeds;
mod translation;
mod upstream;
