//! Two stores on one PostgreSQL database.

use sandgate_store::nodes::{Notice, Rate, Report};
use sandgate_store::{Key, Responses, Role, rotate_master_key};

use super::*;

const END_LOCKS: &str = "SELECT pg_terminate_backend(pid, 60000) FROM pg_locks \
    WHERE locktype = 'advisory' \
    AND database = (SELECT oid FROM pg_database WHERE datname = current_database())";

#[tokio::test]
async fn a_change_is_announced_and_names_only_its_organisation() {
    let folder = Folder::on_postgres();
    let (a, b) = tokio::join!(folder.open(), folder.open());
    folder
        .execute("INSERT INTO revisions VALUES ('earlier', 0)")
        .await;
    let (mut notices, before) = (b.notices().unwrap(), b.revision().await.unwrap());
    assert_eq!(notices.recv().await, Some(Notice::Listening));
    save(&a, "a", json!(1)).await;
    assert_eq!(notices.recv().await, Some(Notice::Changed));
    assert_eq!(b.changed_after(before).await.unwrap(), [DEFAULT_ORG]);
    let now = b.revision().await.unwrap();
    assert!(b.changed_after(now).await.unwrap().is_empty());

    let end = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity \
        WHERE datname = current_database() AND application_name = 'sandgate'";
    folder.execute(end).await;
    assert_eq!(notices.recv().await, Some(Notice::Listening));
}

#[tokio::test]
async fn a_node_that_has_lost_its_turn_cannot_overwrite_the_next_ones_change() {
    let folder = Folder::on_postgres();
    let (a, b) = tokio::join!(folder.open(), folder.open());
    let _lost = a.lock_changes().await.unwrap();
    save(&a, "a", json!("in its turn")).await;
    assert_eq!(folder.execute(END_LOCKS).await, 1);
    let lock = b.lock_changes().await.unwrap();
    save(&b, "a", json!("newer")).await;
    drop(lock);

    let mut change = a.change().await.unwrap();
    put(&mut change, "a", "a", json!("stale")).await.unwrap();
    assert!(matches!(
        change.commit(&event()).await,
        Err(Error::Overtaken)
    ));
    assert_eq!(saved(&b).await, ["newer"]);
}

#[tokio::test]
async fn a_node_that_was_away_through_a_rotation_reads_no_further() {
    let folder = Folder::on_postgres();
    let (old, location) = (folder.open().await, folder.location());
    rotate_master_key(&location, Some(MASTER_KEY), Some("new"))
        .await
        .unwrap();
    old.revision().await.unwrap();
    folder.execute("UPDATE nodes SET newest_key = 1").await;
    let _new = Store::open(&location, Some("new")).await.unwrap();
    assert!(matches!(
        old.revision().await,
        Err(Error::MasterKeyReplaced)
    ));
}

#[tokio::test]
async fn reports_add_up_and_drain_and_one_that_is_sent_twice_counts_once() {
    let folder = Folder::on_postgres();
    let (a, b) = tokio::join!(folder.open(), folder.open());
    let report = Report {
        number: 1,
        rates: vec![Rate {
            name: "rate".into(),
            amount: 1000.0,
            pace: 1.0,
        }],
        spent: vec![("key".into(), 5)],
        open_requests: [("key".to_owned(), 2)].into(),
        ..Report::default()
    };
    for store in [&a, &a, &b] {
        store.report_usage(&report).await.unwrap();
    }
    folder
        .execute("UPDATE node_reports SET seen_at = now() + INTERVAL '1 hour'")
        .await;
    folder
        .execute("UPDATE gauges SET at = at - INTERVAL '500 minutes'")
        .await;
    let usage = a.usage_after(0).await.unwrap();
    assert_eq!(usage.spent, [("key".to_owned(), 10)]);
    assert!((1490.0..=1500.0).contains(&usage.levels[0].1), "{usage:?}");
    assert_eq!(usage.open_requests["key"], 2);

    let closing = Report {
        number: 2,
        closed: vec!["key".into()],
        ..Report::default()
    };
    b.report_usage(&closing).await.unwrap();
    let later = a.usage_after(usage.revision).await.unwrap();
    assert!(
        later.levels.is_empty() && later.open_requests.is_empty(),
        "{later:?}"
    );
    assert!(a.spending().await.unwrap().is_empty());
    folder
        .execute("UPDATE gauges SET at = at - INTERVAL '40 days'")
        .await;
    a.prune_nodes().await.unwrap();
    assert_eq!(folder.execute("DELETE FROM gauges").await, 0);
}

#[tokio::test]
async fn responses_that_arrive_together_share_a_commit_and_its_failure() {
    let folder = Folder::on_postgres();
    let responses = Responses::new(folder.open().await);
    let refuse = "CREATE SEQUENCE tries; CREATE FUNCTION refuse() RETURNS trigger \
        LANGUAGE plpgsql AS $$ BEGIN PERFORM nextval('tries'); RAISE disk_full; END $$; \
        CREATE TRIGGER refuse BEFORE INSERT ON responses EXECUTE FUNCTION refuse()";
    folder.execute(refuse).await;
    let add_forty = async || {
        let mut writers = tokio::task::JoinSet::new();
        for id in 0..40 {
            let responses = responses.clone();
            let response = super::responses::response(DEFAULT_ORG, &id.to_string());
            writers.spawn(async move { responses.add(response, b"[]".into()).await });
        }
        writers.join_all().await
    };
    for added in add_forty().await {
        assert!(added.unwrap_err().is_passing());
    }
    let few = "SELECT FROM tries WHERE last_value < 20";
    assert_eq!(folder.execute(few).await, 1);

    let mend = "ALTER TABLE responses DISABLE TRIGGER refuse";
    folder.execute(mend).await;
    assert!(add_forty().await.iter().all(Result::is_ok));
    assert_eq!(folder.execute("SELECT FROM responses").await, 40);
}

#[tokio::test]
async fn a_node_is_told_which_keys_have_changed_until_that_is_pruned() {
    let folder = Folder::on_postgres();
    let (a, b) = tokio::join!(folder.open(), folder.open());
    let mut revisions = Vec::new();
    for count in [257, 1] {
        revisions.push(b.revision().await.unwrap());
        let mut change = a.change().await.unwrap();
        for _ in 0..count {
            let (key, _) = Key::generate(DEFAULT_ORG, Role::Caller, "app", json!({})).unwrap();
            change.add_key(&key).await.unwrap();
        }
        change.commit(&event()).await.unwrap();
    }
    revisions.push(b.revision().await.unwrap());
    let changed = async || {
        let mut counts = Vec::new();
        for revision in &revisions {
            let keys = b.changed_keys(DEFAULT_ORG, *revision).await.unwrap();
            counts.push(keys.map(|keys| keys.len()));
        }
        counts
    };
    assert_eq!(changed().await, [None, Some(1), Some(0)]);
    folder
        .execute("UPDATE key_changes SET at = at - INTERVAL '2 days'")
        .await;
    a.prune_nodes().await.unwrap();
    assert_eq!(changed().await, [None, None, Some(0)]);
    assert_eq!(folder.execute("DELETE FROM key_changes").await, 0);
}

#[tokio::test]
async fn a_node_that_is_ahead_of_the_database_is_told_of_a_key_that_is_revoked() {
    let folder = Folder::on_postgres();
    let (a, b) = tokio::join!(folder.open(), folder.open());
    let (key, _) = Key::generate(DEFAULT_ORG, Role::Caller, "app", json!({})).unwrap();
    let mut change = a.change().await.unwrap();
    change.add_key(&key).await.unwrap();
    change.commit(&event()).await.unwrap();
    let known = b.revision().await.unwrap();

    let put_back = "UPDATE node_counters SET value = value - 1000 WHERE name = 'revision'";
    folder.execute(put_back).await;
    let _lock = a.lock_changes().await.unwrap();
    let mut change = a.change().await.unwrap();
    change.delete_key(DEFAULT_ORG, &key.id).await.unwrap();
    change.commit(&event()).await.unwrap();
    let changed = b.changed_keys(DEFAULT_ORG, known).await.unwrap().unwrap();
    assert!(matches!(&changed[..], [(id, None)] if *id == key.id));
    let latest = b.revision().await.unwrap();
    let since = b.changed_keys(DEFAULT_ORG, latest).await.unwrap();
    assert!(since.unwrap().is_empty());
}
