//! Responses that continue one another.

use std::collections::{BTreeMap, BTreeSet};

use sandgate_store::{Responses, backup, move_to_postgres, rotate_master_key};

use super::responses::{DAY, response};
use super::*;

on_both_engines!(
    a_chain_of_200_responses_with_1_mb_of_text_takes_under_6_mb,
    any_order_of_branching_and_deleting_keeps_just_what_is_needed,
    a_later_response_outlives_those_that_expire,
    the_quota_counts_shared_input_once_and_until_it_is_gone,
    a_part_does_not_open_after_another_parent,
);

async fn start(responses: &Responses, id: &str) {
    let added = responses.add(response(DEFAULT_ORG, id), id.into());
    added.await.unwrap();
}

/// The part that it adds is its id.
async fn follow(responses: &Responses, previous: &str, id: &str) -> bool {
    let next = response(DEFAULT_ORG, id);
    let added = responses.add_after(previous, &next, id.into());
    added.await.unwrap()
}

async fn input(responses: &Responses, id: &str) -> Option<String> {
    let found = responses.get_with_input(DEFAULT_ORG, id, DAY).await;
    let (_, parts) = found.unwrap()?;
    Some(String::from_utf8(parts.join(&b' ')).unwrap())
}

async fn delete(responses: &Responses, id: &str) {
    responses.delete(&response(DEFAULT_ORG, id)).await.unwrap();
}

/// The inputs in both tables.
async fn stored_inputs(folder: &Folder) -> u64 {
    let own = "UPDATE responses SET size = size WHERE LENGTH(input) > 0";
    let shared = "UPDATE response_inputs SET size = size";
    folder.execute(own).await + folder.execute(shared).await
}

async fn a_chain_of_200_responses_with_1_mb_of_text_takes_under_6_mb(folder: Folder) {
    let responses = Responses::new(folder.open().await);
    let id = |turn: u8| format!("resp_{turn:048}");
    start(&responses, &id(0)).await;
    for turn in 1..=200 {
        // Half of a turn's text is its answer, which the reply has too.
        let mut next = response(DEFAULT_ORG, &id(turn));
        next.response = vec![turn; 3500];
        let added = responses
            .add_after(&id(turn - 1), &next, vec![turn; 5000])
            .await;
        assert!(added.unwrap());
    }
    let found = responses.get_with_input(DEFAULT_ORG, &id(200), DAY).await;
    let (_, parts) = found.unwrap().unwrap();
    let expected: Vec<Vec<u8>> = (1..=200).map(|turn| vec![turn; 5000]).collect();
    assert!(parts[1..] == expected[..]);

    // Whole pages, with the indexes. On SQLite, those of every table.
    let is_small = match folder.1 {
        None => {
            "UPDATE keyring SET id = id WHERE (SELECT page_count * page_size \
             FROM pragma_page_count(), pragma_page_size()) BETWEEN 1000000 AND 6000000"
        }
        Some(_) => {
            "UPDATE keyring SET id = id WHERE pg_total_relation_size('responses') + \
             pg_total_relation_size('response_inputs') BETWEEN 1000000 AND 6000000"
        }
    };
    assert_eq!(folder.execute(is_small).await, 1);
}

async fn any_order_of_branching_and_deleting_keeps_just_what_is_needed(folder: Folder) {
    let responses = Responses::new(folder.open().await);
    let mut random = fastrand::Rng::with_seed(1);
    let mut live = BTreeMap::<String, String>::new();
    for step in 0..120 {
        let (id, chosen) = (format!("r{step}"), random.choice(live.keys()).cloned());
        match (chosen, random.u8(..10)) {
            (None, _) | (_, 0) => {
                start(&responses, &id).await;
                live.insert(id.clone(), id);
            }
            (Some(previous), 1..=5) => {
                assert!(follow(&responses, &previous, &id).await);
                let whole = format!("{} {id}", live[&previous]);
                live.insert(id, whole);
            }
            (Some(unwanted), _) => {
                let expected = live.remove(&unwanted);
                assert_eq!(input(&responses, &unwanted).await, expected);
                delete(&responses, &unwanted).await;
                assert_eq!(input(&responses, &unwanted).await, None);
            }
        }
    }
    assert!(!live.is_empty());
    while let Some(id) = random.choice(live.keys()).cloned() {
        let needed = BTreeSet::from_iter(live.values().flat_map(|it| it.split(' '))).len();
        assert_eq!(stored_inputs(&folder).await, needed as u64);
        assert_eq!(input(&responses, &id).await, live.remove(&id));
        delete(&responses, &id).await;
    }
    assert_eq!(stored_inputs(&folder).await, 0);
    assert!(!follow(&responses, "r0", "late").await);
    assert_eq!(input(&responses, "late").await, None);
}

async fn a_later_response_outlives_those_that_expire(folder: Folder) {
    let responses = Responses::new(folder.open().await);
    start(&responses, "a").await;
    for (previous, id) in [("a", "b"), ("b", "c"), ("b", "branch")] {
        assert!(follow(&responses, previous, id).await);
    }
    let age = "UPDATE responses SET created_at = created_at - 86400001 WHERE id <> 'c'";
    folder.execute(age).await;
    assert_eq!(responses.prune(DAY, u64::MAX).await.unwrap(), 3);
    assert_eq!(input(&responses, "b").await, None);
    assert_eq!(input(&responses, "c").await.unwrap(), "a b c");
    assert_eq!(stored_inputs(&folder).await, 3);

    folder.execute("UPDATE responses SET created_at = 0").await;
    assert_eq!(responses.prune(DAY, u64::MAX).await.unwrap(), 1);
    assert_eq!(stored_inputs(&folder).await, 0);
}

async fn the_quota_counts_shared_input_once_and_until_it_is_gone(folder: Folder) {
    let responses = Responses::new(folder.open().await);
    let large = |id| responses.add(response(DEFAULT_ORG, id), vec![b'x'; 100_000]);
    large("root").await.unwrap();
    for branch in ["a", "b", "c"] {
        assert!(follow(&responses, "root", branch).await);
    }
    assert_eq!(responses.prune(DAY, 110_000).await.unwrap(), 0);

    delete(&responses, "root").await;
    let age = "UPDATE responses SET created_at = created_at - 1000";
    folder.execute(age).await;
    large("newer").await.unwrap();
    assert_eq!(responses.prune(DAY, 110_000).await.unwrap(), 3);
    assert!(input(&responses, "newer").await.is_some());
    assert_eq!(stored_inputs(&folder).await, 1);
}

async fn a_part_does_not_open_after_another_parent(folder: Folder) {
    let responses = Responses::new(folder.open().await);
    start(&responses, "a").await;
    assert!(follow(&responses, "a", "b").await && follow(&responses, "b", "c").await);
    for change in [
        "UPDATE response_inputs SET parent = 'a' WHERE id = 'c'",
        "UPDATE response_inputs SET parent = 'c' WHERE id = 'c'",
        "UPDATE response_inputs SET parent = NULL WHERE id = 'c'",
    ] {
        folder.execute(change).await;
        let read = responses.get_with_input(DEFAULT_ORG, "c", DAY).await;
        assert!(matches!(read, Err(Error::Damaged(_))), "{change}");
    }
}

#[tokio::test]
async fn a_delete_on_one_node_loses_nothing_that_others_have_acknowledged() {
    let folder = Folder::on_postgres();
    let (a, b, c) = tokio::join!(folder.open(), folder.open(), folder.open());
    let [a, b, c] = [a, b, c].map(Responses::new);
    for round in 0..30 {
        let [root, left, right] = ["root", "left", "right"].map(|it| format!("{it}{round}"));
        start(&a, &root).await;
        let (has_left, (), has_right) = tokio::join!(
            follow(&a, &root, &left),
            delete(&c, &root),
            follow(&b, &root, &right),
        );
        for (id, is_stored) in [(left, has_left), (right, has_right)] {
            let expected = is_stored.then(|| format!("{root} {id}"));
            assert_eq!(input(&c, &id).await, expected);
            delete(&c, &id).await;
        }
    }
    assert_eq!(stored_inputs(&folder).await, 0);
}

#[tokio::test]
async fn a_chain_goes_on_after_a_new_key_a_move_and_a_backup() {
    let (source, target, restored) = (Folder::new(), Folder::on_postgres(), Folder::new());
    let (from, to, old_key) = (source.location(), target.location(), "old-key-0123456789");
    let store = Store::open(&from, Some(old_key)).await.unwrap();
    let responses = Responses::new(store.clone());
    start(&responses, "a").await;
    assert!(follow(&responses, "a", "b").await);
    delete(&responses, "a").await;
    drop(responses);
    close(store).await;
    let rotation = rotate_master_key(&from, Some(old_key), Some(MASTER_KEY));
    rotation.await.unwrap();

    move_to_postgres(&from, &to).await.unwrap();
    assert!(follow(&Responses::new(target.open().await), "b", "c").await);
    backup(&to, &restored.path("sandgate.db")).await.unwrap();
    let responses = Responses::new(restored.open_with_key().await);
    assert_eq!(input(&responses, "c").await.unwrap(), "a b c");
    assert_eq!(input(&responses, "a").await, None);
}
