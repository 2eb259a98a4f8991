use std::time::Duration;

use fastrand::Rng;
use jiff::Timestamp;
use sandgate_store::history::{Field, Filter, Retention, Writer};

use super::entry::Request;
use super::*;

on_both_engines!(
    any_filter_finds_what_a_plain_scan_finds,
    retention_removes_by_age_and_by_count,
    past_the_count_whoever_has_most_loses_first,
    one_organisation_cannot_fill_the_queue,
    erasing_one_organisation_leaves_the_others,
    names_go_with_their_requests_or_their_organisation,
    a_failed_batch_is_kept_for_the_next_try,
    the_queue_is_bounded_and_recovers,
    a_filling_queue_gives_up_bodies_before_records,
    a_sample_is_every_match_or_an_even_share_of_them,
    a_batch_whose_commit_went_unanswered_is_not_written_twice,
);

const DAY: Duration = Duration::from_secs(86_400);

async fn listed(store: &Store, org: &str, filter: &Filter, window: Window) -> Vec<String> {
    let page = store.requests(org, filter, window).await.unwrap();
    let ids = page.items.iter().map(|item| item["id"].as_str().unwrap());
    ids.map(str::to_owned).collect()
}

fn recent(org: &'static str) -> Request {
    Request::new(org, Timestamp::now(), vec![])
}

async fn count(store: &Store, org: &str) -> usize {
    listed(store, org, &Filter::default(), ALL).await.len()
}

fn keep(max_requests: u64) -> Retention {
    Retention {
        max_age: DAY * 7,
        max_requests,
    }
}

fn some_terms(random: &mut Rng, percent: u8) -> Vec<(Field, String)> {
    let mut terms = Vec::new();
    for field in [
        Field::Gateway,
        Field::Status,
        Field::Key,
        Field::User,
        Field::Tool,
        Field::Tool,
    ] {
        if random.u8(..100) < percent {
            terms.push((field, random.u8(..3).to_string()));
        }
    }
    terms
}

async fn any_filter_finds_what_a_plain_scan_finds(folder: Folder) {
    let store = folder.open().await;
    let mut random = Rng::with_seed(7);
    let second = |n: usize| Timestamp::from_second(n as i64).unwrap();
    let mut all = Vec::new();
    while all.len() < 1500 {
        let first = all.len();
        for n in first..first + random.usize(1..150) {
            let org = if random.bool() { "a" } else { "b" };
            // Requests end in another order than they start.
            let started = second(n + random.usize(..200));
            all.push(Request::new(org, started, some_terms(&mut random, 80)));
        }
        store.add_requests(&all[first..]).await.unwrap();
    }
    all.retain(|request| request.org == "a");
    all.reverse();
    let mut matches = 0;
    for _ in 0..300 {
        let cursor = random.bool().then(|| random.usize(..all.len()));
        let filter = Filter {
            terms: some_terms(&mut random, 25),
            from: random.bool().then(|| second(random.usize(..800))),
            to: random.bool().then(|| second(random.usize(600..1800))),
            before: cursor.map(|n| all[n].id),
        };
        let (offset, limit) = (random.u32(..10), random.u32(1..100));
        let expected: Vec<_> = all[cursor.map_or(0, |n| n + 1)..]
            .iter()
            .filter(|r| filter.terms.iter().all(|term| r.terms.contains(term)))
            .filter(|r| filter.from.is_none_or(|from| r.started_at >= from))
            .filter(|r| filter.to.is_none_or(|to| r.started_at < to))
            .skip(offset as usize)
            .take(limit as usize)
            .map(|r| r.id.to_string())
            .collect();
        matches += expected.len();
        let found = listed(&store, "a", &filter, Window { offset, limit }).await;
        assert_eq!(found, expected, "{filter:?}");
    }
    assert!(matches > 1000);
}

async fn retention_removes_by_age_and_by_count(folder: Folder) {
    let store = folder.open().await;
    let aged = |days| Request::new("a", Timestamp::now() - DAY * days, vec![]);
    let requests: Vec<_> = (0..6300)
        .map(|n| aged(if n < 6000 { 9 } else { 1 }))
        .collect();
    store.add_requests(&requests).await.unwrap();
    assert_eq!(store.prune_history(keep(u64::MAX)).await.unwrap(), 6000);
    assert_eq!(count(&store, "a").await, 300);
    assert_eq!(store.prune_history(keep(100)).await.unwrap(), 200);
    assert_eq!(count(&store, "a").await, 100);
    assert!(folder.execute("DELETE FROM request_terms").await <= 3);
}

async fn past_the_count_whoever_has_most_loses_first(folder: Folder) {
    let store = folder.open().await;
    let mut newest = Vec::new();
    for (org, requests) in [("quiet", 10), ("busy", 150), ("flood", 1000)] {
        let of_org = |_| recent(org);
        newest = (0..requests).map(of_org).collect();
        store.add_requests(&newest).await.unwrap();
    }
    for (most, removed, left) in [
        (2000, 0, [10, 150, 1000]),
        (500, 660, [10, 150, 340]),
        (500, 0, [10, 150, 340]),
        (110, 390, [10, 50, 50]),
    ] {
        assert_eq!(store.prune_history(keep(most)).await.unwrap(), removed);
        for (org, left) in ["quiet", "busy", "flood"].into_iter().zip(left) {
            assert_eq!(count(&store, org).await, left, "{org} of {most}");
        }
    }
    let kept = newest.iter().rev().take(50).map(|it| it.id.to_string());
    let found = listed(&store, "flood", &Filter::default(), ALL).await;
    assert_eq!(found, kept.collect::<Vec<_>>());
}

async fn one_organisation_cannot_fill_the_queue(folder: Folder) {
    let store = folder.open().await;
    let writer = Writer::start(store.clone());
    // Nothing is written meanwhile, as the test's one thread is busy here.
    for (org, requests) in [("flood", 70), ("quiet", 3)] {
        for _ in 0..requests {
            writer.record(Request {
                padding: 1 << 20,
                ..recent(org)
            });
        }
    }
    writer.flush().await.unwrap();
    assert!((48..64).contains(&count(&store, "flood").await));
    assert_eq!(count(&store, "quiet").await, 3);
}

async fn erasing_one_organisation_leaves_the_others(folder: Folder) {
    let store = folder.open().await;
    let of = |n: usize| recent(["a", "b"][n % 2]);
    let requests: Vec<_> = (0..300).map(of).collect();
    store.add_requests(&requests).await.unwrap();
    store.erase_history("a").await.unwrap();
    assert_eq!(count(&store, "b").await, 150);
    assert_eq!(folder.execute("DELETE FROM requests").await, 150);
}

async fn names_go_with_their_requests_or_their_organisation(folder: Folder) {
    let store = folder.open().await;
    for (org, key, days) in [
        ("a", "old", 9),
        ("a", "kept", 9),
        ("a", "kept", 1),
        ("b", "other", 1),
    ] {
        let terms = vec![(Field::Key, key.to_owned())];
        let request = Request::new(org, Timestamp::now() - DAY * days, terms);
        store.add_requests(&[request]).await.unwrap();
    }
    let names = async |org: &str| {
        let named = store.names_in_history(org, Field::Key).await.unwrap();
        Vec::from_iter(named.into_iter().map(|(_, name)| name))
    };
    assert_eq!(names("a").await, ["kept", "old"]);
    store.prune_history(keep(u64::MAX)).await.unwrap();
    assert_eq!(names("a").await, ["kept"]);
    store.erase_history("a").await.unwrap();
    assert!(names("a").await.is_empty());
    for (org, found) in [("a", 0), ("b", 1)] {
        let ids = store.ids_in_history(org, Field::Key, "other").await;
        assert_eq!(ids.unwrap().len(), found);
    }
}

async fn a_failed_batch_is_kept_for_the_next_try(folder: Folder) {
    let store = folder.open().await;
    let writer = Writer::start(store.clone());
    let mut request = recent("a");
    request.bodies = Some("hello".into());
    folder
        .execute("ALTER TABLE request_terms RENAME TO away")
        .await;
    writer.record(request.clone());
    assert!(writer.flush().await.is_err());
    folder
        .execute("ALTER TABLE away RENAME TO request_terms")
        .await;
    writer.flush().await.unwrap();

    assert_eq!(count(&store, "a").await, 1);
    let found = store.request("a", request.id).await.unwrap().unwrap();
    assert_eq!(found.bodies.unwrap()["request"], "hello");
    assert!(store.request("b", request.id).await.unwrap().is_none());
}

async fn the_queue_is_bounded_and_recovers(folder: Folder) {
    let store = folder.open().await;
    let writer = Writer::start(store.clone());
    let of_size = |padding| Request {
        padding,
        ..recent("a")
    };
    for size in [1, 64 << 20, 1] {
        writer.record(of_size(size));
    }
    writer.flush().await.unwrap();
    assert_eq!(count(&store, "a").await, 2);
}

async fn a_filling_queue_gives_up_bodies_before_records(folder: Folder) {
    let store = folder.open().await;
    let writer = Writer::start(store.clone());
    let mut expected = Vec::new();
    for (size, is_kept) in [(1, true), (50 << 20, false), (64 << 20, false), (1, true)] {
        let mut request = recent("a");
        request.bodies = Some("x".repeat(size));
        expected.push((request.id, is_kept));
        writer.record(request);
    }
    writer.flush().await.unwrap();
    for (id, is_kept) in expected {
        let found = store.request("a", id).await.unwrap().unwrap();
        assert_eq!(found.bodies.is_some(), is_kept);
    }
}

async fn a_sample_is_every_match_or_an_even_share_of_them(folder: Folder) {
    let store = folder.open().await;
    let (mut random, now) = (Rng::with_seed(11), Timestamp::now());
    let requests: Vec<_> = (0..3000)
        .map(|index| Request::new(["a", "b"][index % 2], now, some_terms(&mut random, 90)))
        .collect();
    store.add_requests(&requests).await.unwrap();
    for terms in [
        vec![],
        vec![(Field::Tool, "1".to_owned()), (Field::Key, "2".to_owned())],
    ] {
        let filter = Filter {
            terms,
            ..Filter::default()
        };
        let page = store.requests("a", &filter, ALL).await.unwrap();
        for (most, sample) in [(3000, 3000), (100, 4)] {
            let mut seen: Vec<serde_json::Value> = Vec::new();
            let visit = |record: &str, _: usize| seen.push(serde_json::from_str(record).unwrap());
            let stride = store
                .sample_requests("a", &filter, most, visit)
                .await
                .unwrap();
            let read = if page.items.len() > most {
                sample
            } else {
                most
            };
            assert_eq!(stride, page.items.len().div_ceil(read));
            assert!((seen.len() * stride).abs_diff(page.items.len()) < stride);
            assert!(seen.iter().all(|record| page.items.contains(record)));
        }
    }
}

async fn a_batch_whose_commit_went_unanswered_is_not_written_twice(folder: Folder) {
    let store = folder.open().await;
    let batch = [recent("a")];
    for _ in 0..2 {
        store.add_requests(&batch).await.unwrap();
    }
    assert_eq!(count(&store, "a").await, 1);
}
