//! An exhaustive scan. Memory bandwidth limits it, so each value is quantised to one byte.

use std::collections::HashMap;

use crate::Vectors;

const STORED_STEPS: f32 = 127.0;
const QUERY_STEPS: f32 = 2047.0;

/// Documents' vectors, by key.
#[derive(Default)]
pub struct Index {
    dimensions: usize,
    /// In the order of their rows.
    documents: Vec<IndexedDocument>,
    positions: HashMap<u128, usize>,
    codes: Vec<i8>,
    /// One for each row.
    scales: Vec<f32>,
    removed_rows: usize,
}

#[derive(Clone, Copy)]
struct IndexedDocument {
    key: u128,
    first_row: usize,
    rows: usize,
    is_removed: bool,
}

impl Index {
    /// A score of [`Index::search`] is within this of the cosine.
    pub const TOLERANCE: f32 = 0.01;

    /// The dimensions of its vectors, unless it is empty.
    pub fn dimensions(&self) -> Option<usize> {
        (!self.positions.is_empty()).then_some(self.dimensions)
    }

    /// Adds or replaces a document. Returns false, and leaves it out, if its dimensions differ.
    pub fn insert(&mut self, key: u128, vectors: &Vectors) -> bool {
        self.remove(key);
        if self
            .dimensions()
            .is_some_and(|own| own != vectors.dimensions())
        {
            return false;
        }
        self.dimensions = vectors.dimensions();
        self.push_document(key, vectors.rows().len());
        for row in vectors.rows() {
            let scale = scale(row, STORED_STEPS);
            self.codes
                .extend(row.iter().map(|value| (value / scale).round() as i8));
            self.scales.push(scale);
        }
        true
    }

    pub fn remove(&mut self, key: u128) {
        let Some(position) = self.positions.remove(&key) else {
            return;
        };
        self.documents[position].is_removed = true;
        self.removed_rows += self.documents[position].rows;
        if self.removed_rows * 2 > self.scales.len() {
            *self = self.compacted();
        }
    }

    /// The `most` closest documents that score above `min_score`, in no order. A document scores as
    /// its best row against the best row of the query.
    pub fn search(&self, query: &Vectors, most: usize, mut min_score: f32) -> Vec<(f32, u128)> {
        if self.dimensions() != Some(query.dimensions()) || most == 0 {
            return Vec::new();
        }
        let quantise = |row: &[f32]| {
            let scale = scale(row, QUERY_STEPS);
            let codes = row.iter().map(|value| (value / scale).round() as i16);
            (codes.collect::<Vec<_>>(), scale)
        };
        let terms: Vec<_> = query.rows().map(quantise).collect();
        let mut found = Vec::new();
        for document in self.live() {
            let (codes, scales) = self.rows(document);
            let mut best = f32::MIN;
            for (row, scale) in codes.chunks_exact(self.dimensions).zip(scales) {
                for (term, term_scale) in &terms {
                    best = best.max(dot(row, term) as f32 * scale * term_scale);
                }
            }
            if best > min_score {
                found.push((best, document.key));
                if found.len() >= most.saturating_mul(2) {
                    min_score = keep_best(&mut found, most);
                }
            }
        }
        if found.len() > most {
            keep_best(&mut found, most);
        }
        found
    }

    fn live(&self) -> impl Iterator<Item = &IndexedDocument> {
        self.documents.iter().filter(|it| !it.is_removed)
    }

    fn push_document(&mut self, key: u128, rows: usize) {
        self.positions.insert(key, self.documents.len());
        self.documents.push(IndexedDocument {
            key,
            first_row: self.scales.len(),
            rows,
            is_removed: false,
        });
    }

    fn rows(&self, document: &IndexedDocument) -> (&[i8], &[f32]) {
        let (first, end) = (document.first_row, document.first_row + document.rows);
        (
            &self.codes[first * self.dimensions..end * self.dimensions],
            &self.scales[first..end],
        )
    }

    fn compacted(&self) -> Self {
        let mut next = Self {
            dimensions: self.dimensions,
            ..Self::default()
        };
        for document in self.live() {
            let (codes, scales) = self.rows(document);
            next.push_document(document.key, document.rows);
            next.codes.extend(codes);
            next.scales.extend(scales);
        }
        next
    }
}

fn scale(row: &[f32], steps: f32) -> f32 {
    let largest = row
        .iter()
        .fold(1e-6, |most: f32, value| most.max(value.abs()));
    largest / steps
}

fn dot(row: &[i8], term: &[i16]) -> i32 {
    let products = row.iter().zip(term);
    products.map(|(&a, &b)| i32::from(a) * i32::from(b)).sum()
}

/// Returns the lowest score that stays.
fn keep_best(found: &mut Vec<(f32, u128)>, most: usize) -> f32 {
    let (_, &mut (lowest, _), _) =
        found.select_nth_unstable_by(most - 1, |a, b| b.0.total_cmp(&a.0));
    found.truncate(most);
    lowest
}
