//! Ranks short texts by the words that they share with a query.

use std::borrow::Cow;
use std::collections::{BTreeSet, HashMap};

use rust_stemmers::{Algorithm, Stemmer};

use crate::{is_filler, words};

/// The usual values, as Lucene has them.
const K1: f32 = 1.2;
const B: f32 = 0.75;

#[derive(Default)]
pub struct Bm25 {
    /// For each stem, the texts that have it, in order, and what it adds to their scores.
    postings: HashMap<String, Vec<(u32, f32)>>,
}

impl Bm25 {
    pub fn new(texts: impl IntoIterator<Item = String>) -> Self {
        let stemmer = Stemmer::create(Algorithm::English);
        let mut stems = HashMap::<String, String>::new();
        let mut postings = HashMap::<String, Vec<(u32, f32)>>::new();
        let mut lengths = Vec::<f32>::new();
        for (place, text) in (0u32..).zip(texts) {
            let mut length = 0.0;
            for word in words(&text).into_iter().filter(|word| !is_filler(word)) {
                let stem = stems.entry(word);
                let stem = stem.or_insert_with_key(|word| stem_of(&stemmer, word).into_owned());
                let counts = postings.entry(stem.clone()).or_default();
                match counts.last_mut() {
                    Some((last, count)) if *last == place => *count += 1.0,
                    _ => counts.push((place, 1.0)),
                }
                length += 1.0;
            }
            lengths.push(length);
        }
        let total = lengths.len() as f32;
        let usual_length = lengths.iter().sum::<f32>() / total;
        for counts in postings.values_mut() {
            let having = counts.len() as f32;
            let rarity = ((total - having + 0.5) / (having + 0.5)).ln_1p();
            for (place, count) in counts {
                let damping = K1 * (1.0 - B + B * lengths[*place as usize] / usual_length);
                *count = rarity * *count * (K1 + 1.0) / (*count + damping);
            }
        }
        Self { postings }
    }

    /// Each text that shares a word with the query, in order, with its score. It adds up at most
    /// `budget` matches, those of the rarest words, so its cost does not grow with the texts.
    pub fn matches(&self, query: &str, budget: usize) -> Vec<(u32, f32)> {
        let stemmer = Stemmer::create(Algorithm::English);
        let distinct = BTreeSet::from_iter(words(query));
        let telling = distinct.iter().filter(|word| !is_filler(word));
        let stems = BTreeSet::from_iter(telling.map(|word| stem_of(&stemmer, word)));
        let mut lists = Vec::from_iter(stems.iter().filter_map(|it| self.postings.get(&**it)));
        lists.sort_by_key(|list| list.len());
        let mut found: Vec<(u32, f32)> = Vec::new();
        for list in lists {
            // Part of a list would favour the first texts, but is better than no match at all.
            if !found.is_empty() && found.len() + list.len() > budget {
                break;
            }
            found.extend(list.iter().take(budget));
        }
        found.sort_by_key(|(place, _)| *place);
        found.dedup_by(|next, kept| {
            let is_same = next.0 == kept.0;
            if is_same {
                kept.1 += next.1;
            }
            is_same
        });
        found
    }
}

/// The rules are for English, so a word with other letters stays as it is.
fn stem_of<'a>(stemmer: &Stemmer, word: &'a str) -> Cow<'a, str> {
    match word.is_ascii() {
        true => stemmer.stem(word),
        false => word.into(),
    }
}
