//! Texts in the order of their scores, sorted only as far as they are read.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::{Index, Vectors};

/// What the best match by words adds to a cosine.
const WEIGHT_OF_WORDS: f32 = 0.2;

/// Gives the places of texts, best first. Of two with one score, the earlier comes first.
#[derive(Default)]
pub struct Ranking(BinaryHeap<(u32, Reverse<u32>)>);

impl Ranking {
    /// No score may be negative, as they are ordered by their bits.
    pub fn new(scores: Vec<(u32, f32)>) -> Self {
        let key = |(place, score): (u32, f32)| (score.to_bits(), Reverse(place));
        Self(scores.into_iter().map(key).collect())
    }

    /// Ranks all `count` texts by meaning and by words together. The keys of `index` are places.
    pub fn blended(count: usize, index: &Index, query: &Vectors, by_words: &[(u32, f32)]) -> Self {
        // A text with no vector counts as unrelated.
        let mut scores = vec![1.0_f32; count];
        for (cosine, place) in index.search(query, usize::MAX, f32::MIN) {
            if let Some(score) = scores.get_mut(place as usize) {
                *score = (1.0 + cosine).max(0.0);
            }
        }
        let best = (by_words.iter()).fold(f32::MIN_POSITIVE, |best, it| best.max(it.1));
        for (place, own) in by_words {
            if let Some(score) = scores.get_mut(*place as usize) {
                *score += WEIGHT_OF_WORDS * own / best;
            }
        }
        Self::new((0u32..).zip(scores).collect())
    }
}

impl Iterator for Ranking {
    type Item = usize;

    fn next(&mut self) -> Option<usize> {
        self.0.pop().map(|(_, Reverse(place))| place as usize)
    }
}
