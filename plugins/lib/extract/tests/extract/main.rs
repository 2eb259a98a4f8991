// The settings in clippy.toml cover `#[test]` functions, but not the helpers that they call.
#![allow(clippy::unwrap_used)]

mod charsets;
mod html;
mod office;
mod pdf;
