use sandgate_store::{NewFile, ValueKey};

use super::*;

on_both_engines!(
    values_and_files_keep_to_their_quotas_until_they_expire,
    a_change_takes_and_puts_values_only_if_it_is_committed,
);

async fn a_change_takes_and_puts_values_only_if_it_is_committed(folder: Folder) {
    let store = folder.open().await;
    let (org, plugin, data) = (DEFAULT_ORG, "operator/tide", [7; 1000]);
    let [old, new] = ["old", "new"].map(|key| ValueKey { org, plugin, key });
    assert!(store.put_plugin_value(old, &data, 1, 2000).await.unwrap());

    let mut change = store.change().await.unwrap();
    assert!(!change.put_plugin_value(new, &data, 1, 2000).await.unwrap());
    drop(change);
    for commits in [false, true] {
        let mut change = store.change().await.unwrap();
        assert_eq!(change.take_plugin_value(old).await.unwrap().unwrap(), data);
        assert!(change.take_plugin_value(old).await.unwrap().is_none());
        assert!(change.put_plugin_value(new, &data, 1, 2000).await.unwrap());
        if commits {
            change.commit(&event()).await.unwrap();
        }
        assert_eq!(store.plugin_value(old).await.unwrap().is_none(), commits);
        assert_eq!(store.plugin_value(new).await.unwrap().is_some(), commits);
    }
}

async fn values_and_files_keep_to_their_quotas_until_they_expire(folder: Folder) {
    let store = folder.open().await;
    let (org, plugin, data) = (DEFAULT_ORG, "operator/tide", [7; 1000]);
    let put = async |key: &str| {
        let key = ValueKey { org, plugin, key };
        store.put_plugin_value(key, &data, 1, 2000).await.unwrap()
    };
    let publish = async |name: &str| {
        let file = NewFile {
            org,
            plugin,
            name,
            media_type: "text/plain",
            data: &data,
            days: 1,
        };
        store.publish_file(file, 2000).await.unwrap()
    };
    assert_eq!(
        tokio::join!(put("a"), put("a"), put("a")),
        (true, true, true)
    );
    assert!(!put("b").await);
    let (first, second) = tokio::join!(publish("a"), publish("b"));
    assert_ne!(first, second);

    folder
        .execute("UPDATE plugin_values SET expires_at = 0")
        .await;
    folder
        .execute("UPDATE published_files SET expires_at = 0")
        .await;
    assert_eq!(store.prune_plugin_values().await.unwrap(), 1);
    assert_eq!(store.prune_published_files().await.unwrap(), 1);
    assert!(put("b").await && publish("c").await);
    assert_eq!(store.published_contents("c").await.unwrap().unwrap(), data);
}
