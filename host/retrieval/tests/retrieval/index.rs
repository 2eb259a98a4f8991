use std::collections::BTreeMap;

use fastrand::Rng;
use sandgate_embed::{Index, Vectors};

fn random(rng: &mut Rng, dimensions: usize) -> Vectors {
    let values = (0..dimensions * rng.usize(1..4)).map(|_| rng.f32() - 0.5);
    Vectors::new(dimensions, values.collect()).unwrap()
}

#[test]
fn the_scan_agrees_with_exact_cosines_through_any_changes() {
    let mut rng = Rng::with_seed(1);
    let (mut index, mut kept) = (Index::default(), BTreeMap::new());
    for _ in 0..1000 {
        let key = rng.u128(0..40);
        if rng.bool() {
            index.remove(key);
            kept.remove(&key);
        } else {
            kept.insert(key, random(&mut rng, 50));
            assert!(index.insert(key, &kept[&key]));
        }
        let query = random(&mut rng, 50);
        let found = index.search(&query, 3, -1.0);
        assert_eq!(found.len(), kept.len().min(3));
        let lowest = found.iter().map(|(score, _)| *score).fold(1.0, f32::min);
        for (key, vectors) in &kept {
            let exact = vectors.similarity(&query);
            match found.iter().find(|(_, found)| found == key) {
                Some((score, _)) => assert!((score - exact).abs() < Index::TOLERANCE),
                None => assert!(exact < lowest + Index::TOLERANCE),
            }
        }
    }
}

#[test]
fn vectors_of_other_dimensions_are_never_compared() {
    let (mut rng, mut index) = (Rng::with_seed(2), Index::default());
    assert!(index.insert(1, &random(&mut rng, 8)));
    assert!(!index.insert(2, &random(&mut rng, 16)));
    assert!(index.search(&random(&mut rng, 16), 5, -1.0).is_empty());
    index.remove(1);
    assert!(index.insert(2, &random(&mut rng, 16)));
    assert_eq!(index.search(&random(&mut rng, 16), 5, -1.0).len(), 1);
}
