#![allow(clippy::unwrap_used)]

mod cutting;
mod index;
mod reference;
mod words;
