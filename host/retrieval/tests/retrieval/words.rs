//! Search by words.

use std::collections::BTreeSet;

use sandgate_retrieval::{IndexedText, TextIndex, words};

#[test]
fn a_name_gives_the_same_words_however_it_is_joined() {
    for name in ["getHTTPStatus", "get_http_status", "Get HTTP-status!"] {
        assert_eq!(words(name), ["get", "http", "status"]);
    }
    assert_eq!(
        words("listURLs für 天気"),
        ["list", "urls", "für", "天", "気"]
    );
}

#[test]
fn any_text_is_cut_without_losing_a_letter() {
    let mut random = fastrand::Rng::with_seed(21);
    let letters = ['a', 'B', 's', '7', '_', ' ', 'É', 'ß', '天', '🌊', '\0'];
    for _ in 0..5000 {
        let length = random.usize(..12);
        let text = String::from_iter((0..length).map(|_| letters[random.usize(..letters.len())]));
        let kept = String::from_iter(text.chars().filter(|it| it.is_alphanumeric()));
        assert_eq!(words(&text).concat(), kept.to_lowercase());
        assert!(words(&text).iter().all(|word| !word.is_empty()));
    }
}

#[test]
fn a_search_gives_each_text_with_a_word_once_and_the_rarest_word_first() {
    let mut random = fastrand::Rng::with_seed(21);
    let common = ["tide", "berth", "crane", "ferry"];
    for _ in 0..100 {
        let mut texts = Vec::from_iter((0..40).map(|_| {
            let mut word = || common[random.usize(..common.len())];
            format!("{} {}", word(), word())
        }));
        let rare = random.usize(..texts.len());
        texts[rare] = "pilot launch".to_owned();
        let indexed = texts.iter().map(|text| IndexedText {
            text: text.clone(),
            keywords: String::new(),
        });
        let index = TextIndex::new(indexed.collect(), None);
        let found = Vec::from_iter(index.quick_search("Where are the tides and the pilots?"));
        let expected = (0..texts.len()).filter(|at| *at == rare || texts[*at].contains("tide"));
        let expected = BTreeSet::from_iter(expected);
        assert_eq!((found[0], found.len()), (rare, expected.len()));
        assert_eq!(BTreeSet::from_iter(found), expected);
    }
}
