use sandgate_store::collections::{Collection, Condition, Draft, Embedded, pack_vectors};

use super::*;

on_both_engines!(any_text_is_kept_and_letter_case_is_ignored);

/// Has a NUL, and the characters that stand for one in PostgreSQL.
pub const ODD: &str = "nul\0 \u{fdd0}\u{fdd1} \u{fdd0}\0 end";

pub async fn fill(store: &Store, texts: &[&str]) {
    let collection = Collection {
        id: "shelf".into(),
        org: DEFAULT_ORG.into(),
        name: "shelf".into(),
        context: ODD.into(),
        created_at: jiff::Timestamp::now(),
        updated_at: jiff::Timestamp::now(),
    };
    let draft = |(number, text): (usize, &&str)| Draft {
        name: number.to_string(),
        contents: text.to_string(),
        ..Draft::default()
    };
    let drafts: Vec<_> = texts.iter().enumerate().map(draft).collect();
    let mut change = store.change().await.unwrap();
    change.put_collection(&collection).await.unwrap();
    change.put_entries("shelf", &drafts).await.unwrap();
    change.commit(&event()).await.unwrap();
}

pub async fn count(store: &Store) -> i64 {
    let mut change = store.change().await.unwrap();
    change.count_entries("shelf").await.unwrap()
}

async fn any_text_is_kept_and_letter_case_is_ignored(folder: Folder) {
    let store = folder.open().await;
    fill(&store, &[ODD, "Żółw TIDE 100%", "żółw tide"]).await;
    assert_eq!(store.collections().await.unwrap()[0].context, ODD);
    let queued = store.queued_entries("shelf", "Embedder", 10).await.unwrap();
    let (id, _) = queued.iter().find(|(_, text)| text == ODD).unwrap();
    let entry = store.entry("shelf", id).await.unwrap().unwrap();
    assert_eq!(entry.draft.contents, ODD);
    assert!(store.entry("shelf", "\0").await.unwrap().is_none());
    for (part, expected) in [
        ("Tide", &["1", "2"][..]),
        ("Żó", &["1", "2"]),
        ("ÓŁW t", &["1", "2"]),
        ("%", &["1"]),
        ("t*e", &[]),
        ("t?de", &[]),
        ("t.de", &[]),
        ("[t]ide", &[]),
        ("(tide\\", &[]),
    ] {
        let filter = [Condition::TextPart(part.into())];
        let found = store.entries("shelf", &filter, ALL).await.unwrap().items;
        let names: Vec<_> = found.iter().map(|it| it.draft.name.as_str()).collect();
        assert_eq!(names, expected, "{part}");
    }

    fill(&store, &["replaced"]).await;
    assert_eq!(count(&store).await, 3);
    let mut change = store.change().await.unwrap();
    assert!(change.delete_entry("shelf", id).await.unwrap());
    assert!(!change.delete_entry("shelf", "\0").await.unwrap());
    assert_eq!(change.count_entries("shelf").await.unwrap(), 2);
    change.delete_entries("shelf").await.unwrap();
    assert_eq!(change.count_entries("shelf").await.unwrap(), 0);
}

#[tokio::test]
async fn a_long_document_does_not_crowd_others_out_of_a_search_by_pgvector() {
    let folder = Folder::on_postgres();
    let store = folder.open().await;
    fill(&store, &["long", "far", "near"]).await;
    let vectors = |row: [f32; 2], rows: usize| pack_vectors(&vec![&row[..]; rows]);
    let queued = store.queued_entries("shelf", "e", 3).await.unwrap();
    let embedded = |text: &str, vectors: Vec<u8>| Embedded {
        id: queued.iter().find(|it| it.1 == text).unwrap().0.clone(),
        contents: text.into(),
        outcome: Ok(vectors),
    };
    let batch = [
        embedded("long", vectors([1.0, 0.0], 3000)),
        embedded("near", vectors([0.6, 0.8], 1)),
        embedded("far", vectors([0.0, 1.0], 1)),
    ];
    store.save_vectors("shelf", "e", &batch).await.unwrap();
    for (term, expected) in [([1.0, 0.0], [0, 1]), ([0.0, 1.0], [2, 1])] {
        let terms: [&[f32]; 1] = [&term];
        let found = store.nearest_entries(&["shelf"], "e", &terms, 2).await;
        assert_eq!(
            found.unwrap(),
            expected.map(|place: usize| batch[place].id.clone())
        );
    }
}
