use jiff::Timestamp;
use sandgate_store::{OPERATOR, Org, PluginState, RecordingKey, backup, move_to_postgres};

use super::*;

on_both_engines!(calls_are_kept_within_the_number_and_go_with_what_they_hang_on);

const TEXT: &str = "what a user sent";

fn key(org: &str) -> RecordingKey {
    RecordingKey {
        owner: OPERATOR.into(),
        plugin: "tide".into(),
        org: org.into(),
    }
}

async fn changed(store: &Store, edit: impl AsyncFnOnce(&mut Change) -> Result<(), Error>) {
    let mut change = store.change().await.unwrap();
    edit(&mut change).await.unwrap();
    change.commit(&event()).await.unwrap();
}

async fn record(store: &Store, record: u32) {
    let state = PluginState {
        record,
        ..PluginState::default()
    };
    changed(store, async |it| {
        it.set_plugin_state(OPERATOR, "tide", &state).await
    })
    .await;
}

async fn agree(store: &Store, id: &str) {
    let org = Org {
        id: id.into(),
        name: id.into(),
        settings: json!({}),
        created_at: Timestamp::now(),
    };
    changed(store, async |it| it.put_org(&org).await).await;
    changed(store, async |it| it.give_consent(&key(id), true).await).await;
}

/// Adds three calls, and gives the ids of those that are kept.
async fn add(store: &Store, org: &str) -> Vec<String> {
    let calls = [1, 2, 3].map(|n| (format!("{n}-{org}"), TEXT.as_bytes().to_vec()));
    store.add_recorded_calls(&key(org), &calls).await.unwrap();
    kept(store, org).await
}

async fn kept(store: &Store, org: &str) -> Vec<String> {
    store.recorded_call_ids(&key(org)).await.unwrap()
}

async fn install(store: &Store) {
    changed(store, async |it| {
        let added = it
            .add_plugin_version(OPERATOR, "tide", &[1], &Value::Null)
            .await;
        added.map(drop)
    })
    .await;
}

async fn calls_are_kept_within_the_number_and_go_with_what_they_hang_on(folder: Folder) {
    let store = folder.open().await;
    install(&store).await;
    for org in ["a", "b", "c"] {
        agree(&store, org).await;
    }
    assert!(add(&store, "a").await.is_empty());
    record(&store, 2).await;
    assert!(add(&store, DEFAULT_ORG).await.is_empty());
    for org in ["a", "b", "c"] {
        assert_eq!(add(&store, org).await, [3, 2].map(|n| format!("{n}-{org}")));
    }
    record(&store, 1).await;
    let consents = store.consents(OPERATOR, "tide").await.unwrap();
    assert_eq!(Vec::from_iter(consents.iter().map(|it| it.calls)), [1; 3]);

    changed(&store, async |it| it.withdraw_consent(&key("a")).await).await;
    changed(&store, async |it| it.delete_org("b").await).await;
    store.erase_removed("b").await.unwrap();
    assert!(kept(&store, "a").await.is_empty() && kept(&store, "b").await.is_empty());
    assert_eq!(kept(&store, "c").await, ["3-c"]);
    changed(&store, async |it| it.delete_plugin(OPERATOR, "tide").await).await;
    assert!(kept(&store, "c").await.is_empty());
    assert!(store.consented_plugins("c").await.unwrap().is_empty());
}

#[tokio::test]
async fn calls_stay_sealed_and_whole_through_a_move_and_a_backup() {
    let (source, target, restored) = (Folder::new(), Folder::on_postgres(), Folder::new());
    let store = source.open_with_key().await;
    install(&store).await;
    agree(&store, "a").await;
    record(&store, 3).await;
    add(&store, "a").await;
    close(store).await;
    let (to, file) = (target.location(), restored.path("sandgate.db"));
    move_to_postgres(&source.location(), &to).await.unwrap();
    backup(&to, &file).await.unwrap();
    assert!(!String::from_utf8_lossy(&std::fs::read(file).unwrap()).contains(TEXT));

    let store = restored.open_with_key().await;
    let call = store.recorded_call(&key("a"), "2-a").await.unwrap();
    assert_eq!(call.unwrap(), TEXT.as_bytes());
    assert_eq!(store.plugins(OPERATOR).await.unwrap()[0].state.record, 3);
}
