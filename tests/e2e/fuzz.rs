//! Our own parsers, on seeded random input. `make fuzz` runs them for longer.
//!
//! A parser that is private to a plugin or a crate is compiled in from its own file.

mod components;
mod events;
mod json;
mod react;
#[path = "../seeds.rs"]
mod seeds;
mod templates;

use fastrand::Rng;
use serde_json::{Value, json};

pub fn generators(count: u64) -> impl Iterator<Item = Rng> {
    seeds::seeds(count).map(Rng::with_seed)
}

fn pick<T: Clone>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())].clone()
}

/// Up to `most` of the pieces, in any order.
fn jumble(rng: &mut Rng, pieces: &[&str], most: usize) -> String {
    (0..rng.usize(..=most)).map(|_| pick(rng, pieces)).collect()
}

/// Cuts in random places, into pieces none of which is empty.
fn cut<'a, T>(rng: &mut Rng, mut whole: &'a [T]) -> Vec<&'a [T]> {
    let (longest, mut pieces) = (pick(rng, &[1, 4, 16, 200]), Vec::new());
    while !whole.is_empty() {
        let piece;
        (piece, whole) = whole.split_at(rng.usize(1..=whole.len().min(longest)));
        pieces.push(piece);
    }
    pieces
}

/// Changes, adds, drops or repeats a few bytes. Half of the new ones are `telling`.
fn damage(rng: &mut Rng, bytes: &mut Vec<u8>, telling: &[u8]) {
    for _ in 0..rng.usize(1..4) {
        let start = rng.usize(..=bytes.len());
        let span = start..bytes.len().min(start + rng.usize(1..12));
        let byte = match rng.bool() {
            true => pick(rng, telling),
            false => rng.u8(..),
        };
        match rng.u8(..8) {
            0 => bytes.truncate(start),
            1 => drop(bytes.drain(span)),
            2 => drop(bytes.splice(start..start, bytes[span].to_vec())),
            3 | 4 => bytes.insert(start, byte),
            _ => bytes
                .iter_mut()
                .skip(start)
                .take(1)
                .for_each(|it| *it = byte),
        }
    }
}

/// Any JSON value, whose names and texts are made of `words`.
fn any_value(rng: &mut Rng, words: &[&str], depth: u32) -> Value {
    let items = 0..rng.usize(..4);
    match rng.u8(if depth == 0 { 2..6 } else { 0..6 }) {
        0 => items.map(|_| any_value(rng, words, depth - 1)).collect(),
        1 => items
            .map(|_| (pick(rng, words), any_value(rng, words, depth - 1)))
            .collect(),
        2 => pick(rng, &[json!(null), json!(true), json!(false)]),
        3 => pick(rng, &[json!(0), json!(-7), json!(2.5), json!(u64::MAX)]),
        _ => jumble(rng, words, 3).into(),
    }
}
