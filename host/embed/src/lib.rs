//! Sentence vectors on the CPU, and search among them. Only arithmetic lives here, so that this
//! crate can be optimised in debug builds too.
//!
//! The encoder and tokenizer are our own, because `candle` and `tokenizers` add over 90 CPU
//! seconds to a release build (the sum of rustc's times for the crates that only they need), and
//! BERT's forward pass is short. Tests hold both to sentence-transformers' vectors.

mod bert;
mod bm25;
mod index;
mod math;
mod model;
mod ranking;
mod tensors;
mod vectors;
mod wordpiece;
mod words;

pub use bm25::Bm25;
pub use index::Index;
pub use model::Model;
pub use ranking::Ranking;
pub use tensors::WEIGHTS;
pub use vectors::{MAX_DIMENSIONS, Vectors};
pub use words::{is_filler, words};

/// Why a model's file cannot be used.
#[derive(Debug, thiserror::Error)]
#[error("{file}: {cause}")]
pub struct Error {
    file: &'static str,
    cause: String,
}

impl Error {
    fn new(file: &'static str, cause: impl ToString) -> Self {
        Self {
            file,
            cause: cause.to_string(),
        }
    }
}
