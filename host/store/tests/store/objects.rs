use sandgate_store::{AuditFilter, OPERATOR, PluginState};

use super::*;

on_both_engines!(
    a_sealed_document_moved_to_another_place_does_not_open,
    a_change_that_fails_leaves_no_trace,
    pruning_a_plugin_keeps_the_newest_versions_and_the_active_one,
);

async fn a_sealed_document_moved_to_another_place_does_not_open(folder: Folder) {
    let store = folder.open().await;
    save(&store, "a", json!("first")).await;
    save(&store, "b", json!("second")).await;
    let copy = "UPDATE documents SET sealed = (SELECT sealed FROM documents WHERE id = 'a')";
    folder.execute(copy).await;
    assert_eq!(saved(&store).await, [json!("first"), Value::Null]);

    folder
        .execute("INSERT INTO orgs VALUES ('other', 'other', '{}', 0)")
        .await;
    folder.execute("UPDATE documents SET org = 'other'").await;
    let moved = store.documents("other", Kind::GATEWAY).await.unwrap();
    assert!(moved[0].body.is_null());
}

async fn a_change_that_fails_leaves_no_trace(folder: Folder) {
    let store = folder.open().await;
    save(&store, "a", json!(1)).await;
    let mut change = store.change().await.unwrap();
    put(&mut change, "b", "b", json!(2)).await.unwrap();
    let refused = put(&mut change, "c", "a", json!(3)).await;
    assert!(matches!(refused, Err(Error::NameTaken(_))));
    drop(change);

    save(&store, "d", json!(4)).await;
    assert_eq!(saved(&store).await, [1, 4]);
    let audit = store.audit(DEFAULT_ORG, &AuditFilter::default(), ALL).await;
    assert_eq!(audit.unwrap().items.len(), 2);
}

async fn pruning_a_plugin_keeps_the_newest_versions_and_the_active_one(folder: Folder) {
    let store = folder.open().await;
    let mut change = store.change().await.unwrap();
    for n in 1..=5_u8 {
        let version = change
            .add_plugin_version(OPERATOR, "tide", &[n], &json!(n))
            .await;
        assert_eq!(version.unwrap().number, i64::from(n));
    }
    let state = PluginState {
        active: Some(2),
        grants: json!({ "cache": true }),
        ..PluginState::default()
    };
    change
        .set_plugin_state(OPERATOR, "tide", &state)
        .await
        .unwrap();
    change
        .prune_plugin_versions(OPERATOR, "tide", 2)
        .await
        .unwrap();
    change.commit(&event()).await.unwrap();

    let plugins = store.plugins(OPERATOR).await.unwrap();
    let numbers: Vec<_> = plugins[0].versions.iter().map(|v| v.number).collect();
    assert_eq!(numbers, [2, 4, 5]);
    assert_eq!(plugins[0].state, state);
    let bytes = store.plugin_bytes(OPERATOR, "tide", 4).await.unwrap();
    assert_eq!(bytes, Some(vec![4]));
    assert!(store.plugins(DEFAULT_ORG).await.unwrap().is_empty());

    let mut change = store.change().await.unwrap();
    change.delete_plugin(OPERATOR, "tide").await.unwrap();
    change.commit(&event()).await.unwrap();
    assert_eq!(store.plugin_bytes(OPERATOR, "tide", 4).await.unwrap(), None);
}
